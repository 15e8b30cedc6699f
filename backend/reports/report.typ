// The layout of a report. Every word comes from pdf.py, translated.
#let report = json(bytes(sys.inputs.content))
#let (ink, muted, rule, primary) = (rgb("#1f2d34"), rgb("#46555c"), rgb("#c5d0d4"), rgb("#0b5c75"))
#let danger = rgb("#a3221b")
#let aside(body) = text(size: 9pt, fill: muted, body)

#set document(title: report.title, date: none)
#set text(size: 11pt, fill: ink, lang: report.language)
#set page(
  paper: "a4",
  flipped: true,
  margin: (x: 19mm, top: 15mm, bottom: 13mm),
  header: aside(grid(columns: (1fr, 1fr), align: (left, right), report.identity, report.clinic)),
  footer: text(size: 7.5pt, fill: muted, grid(
    columns: (1fr, auto, auto),
    column-gutter: 5mm,
    report.footer,
    report.reference,
    context counter(page).display("1 / 1", both: true),
  )),
)
#show heading.where(level: 1): set text(size: 19pt)
#show heading.where(level: 2): set text(size: 11.5pt, fill: primary)
// A pasted link must not run off the page.
#show regex("[^\\s\u{200B}]{45,}"): word => word.text.clusters().join("\u{200B}")
#set table(stroke: (_, y) => (bottom: 0.4pt + rule), inset: (x: 0pt, y: 5pt))

#v(4mm)
#text(fill: primary, weight: "bold", report.title)
#v(-3mm)
= #report.patient
#v(1mm)
#grid(
  columns: report.facts.len(),
  column-gutter: 12mm,
  ..report.facts.map(((name, value)) => [#aside(name) \ #value]),
)
#line(length: 100%, stroke: 0.6pt + rule)

#grid(
  columns: (1fr, 100mm),
  column-gutter: 12mm,
  {
    let headline = report.headline
    if headline != none {
      if headline.worst != "" {
        let colour = if headline.is_dangerous { danger } else { ink }
        par[#aside(headline.heading) \ #text(size: 12pt, weight: "bold", fill: colour, headline.worst)]
      }
      if headline.lines.len() > 0 { par(headline.lines.join(" ")) }
    }
    if report.structure.grades.len() > 0 {
      grid(
        columns: report.structure.grades.len(),
        column-gutter: 1fr,
        ..report.structure.grades.map(((name, grade)) => [#aside(name) \ #strong(grade)]),
      )
    }
    block(width: 100%, inset: 3mm, radius: 1.5mm, fill: rgb("#e9eef0"))[
      #aside(report.next_step.at(0)) \ #text(size: 13pt, weight: "bold", report.next_step.at(1))
    ]
    for (name, words) in report.structure.texts { par[#aside(name) #h(1mm) #words] }
    for (name, words) in report.texts {
      heading(level: 2, name)
      par(words)
    }
    v(2mm)
    for sentence in report.signature { par(emph(sentence)) }
    if report.font_note != "" { par(aside(report.font_note)) }
  },
  {
    if report.measurements.len() > 0 {
      table(
        columns: (1fr, 23mm, 23mm),
        align: (left, right, right),
        table.header(..report.columns.map(aside)),
        ..for row in report.measurements {
          if "by" in row {
            (row.name, row.automatic, strong(row.corrected)).map(table.cell.with(stroke: (bottom: none)))
            (table.cell(colspan: 3, inset: (top: 0pt), aside(row.by)),)
          } else { (row.name, row.automatic, []) }
        },
      )
    }
    for caution in report.cautions { par(text(size: 10pt, caution)) }
  },
)

#if report.findings.len() > 0 {
  heading(level: 2, report.findings_heading)
  par(text(size: 9.5pt, report.findings.join(linebreak())))
}

#if report.mother != none {
  heading(level: 2, report.mother.heading)
  grid(
    columns: (1fr, 100mm),
    column-gutter: 12mm,
    {
      if report.mother.findings.len() > 0 { par(report.mother.findings.join(linebreak())) }
      if report.mother.notes.len() > 0 { par(aside(report.mother.notes.join(linebreak()))) }
    },
    if report.mother.counts.len() > 0 {
      table(
        columns: (1fr, 23mm, 23mm),
        align: (left, right, right),
        table.header(..report.columns.map(aside)),
        ..for (name, automatic, corrected) in report.mother.counts { (name, automatic, strong(corrected)) },
      )
    },
  )
}

#if report.marks.len() > 0 {
  heading(level: 2, report.marks_heading)
  table(
    columns: (8mm, 48mm, 1fr, 75mm),
    ..for (index, mark) in report.marks.enumerate() {
      (str(index + 1), mark.stretch, [#strong(mark.kind) #h(2mm) #mark.text], align(right, aside(mark.by)))
    },
  )
}

#for strip in report.strips {
  pagebreak()
  [#text(fill: primary, weight: "bold", strip.heading) #h(1fr) #aside(report.scale)]
  // Both sizes are given, so that nothing can scale it to fit.
  block(spacing: 1.5mm, image(
    bytes(strip.svg),
    format: "svg",
    width: report.strip_mm * 1mm,
    height: strip.height_mm * 1mm,
    fit: "stretch",
    alt: strip.heading,
  ))
  for key in report.legend {
    let colour = rgb(key.colour.at(0)).transparentize(100% - key.colour.at(1) * 100%)
    let stroke = (paint: colour, thickness: 1pt, dash: if key.is_dashed { "dashed" })
    let sample = if key.is_line { box(baseline: -2.5pt, line(length: 5mm, stroke: stroke)) } else {
      box(width: 5mm, height: 2.2mm, fill: colour)
    }
    box[#sample #aside(key.name)]
    h(4mm, weak: true)
  }
}
