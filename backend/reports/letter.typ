// The layout of a discharge letter. Every word comes from backend/clinical/discharge_letter.py, translated.
#let content = json(bytes(sys.inputs.content))
#let (ink, muted, primary) = (rgb("#1f2d34"), rgb("#46555c"), rgb("#0b5c75"))
#let aside(body) = text(size: 9pt, fill: muted, body)

#set document(title: content.versions.first().title, date: none)
#show heading.where(level: 1): set text(size: 19pt)
#show heading.where(level: 2): set text(size: 11.5pt, fill: primary)
// A pasted link must not run off the page.
#show regex("[^\\s\u{200B}]{45,}"): word => word.text.clusters().join("\u{200B}")

#for letter in content.versions {
  set text(size: 10.5pt, fill: ink, lang: letter.language)
  page(
    paper: "a4",
    margin: (x: 19mm, top: 20mm, bottom: 18mm),
    header: aside(grid(columns: (1fr, 1fr), align: (left, right), letter.identity, letter.clinic)),
    footer: text(size: 7.5pt, fill: muted, grid(
      columns: (1fr, auto, auto),
      column-gutter: 5mm,
      letter.footer,
      letter.reference,
      context counter(page).display("1 / 1", both: true),
    )),
    {
      text(fill: primary, weight: "bold", letter.title)
      v(-3mm)
      heading(level: 1, letter.patient)
      if letter.notice != "" {
        block(width: 100%, inset: 3mm, radius: 1.5mm, fill: rgb("#e9eef0"), strong(letter.notice))
      }
      for section in letter.sections {
        heading(level: 2, section.heading)
        if section.lines.len() > 0 {
          let half = calc.ceil(section.lines.len() / 2)
          grid(
            columns: (1fr, 1fr),
            column-gutter: 6mm,
            list(..section.lines.slice(0, half)),
            list(..section.lines.slice(half)),
          )
        }
        grid(
          columns: (42mm, 1fr),
          column-gutter: 4mm,
          row-gutter: 2.4mm,
          ..for (name, words) in section.facts { (text(fill: muted, name), words) },
        )
      }
      v(2mm)
      par(emph(letter.signature))
      if content.font_note != "" { par(aside(content.font_note)) }
    },
  )
}
