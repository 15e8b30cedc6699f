// Each page of a replaced report, at its own size, under a warning. Every word comes from copies.py, translated.
#let notice = json(bytes(sys.inputs.content))
#let danger = rgb("#b3261e")

#set document(title: notice.word, date: none)
#set text(lang: notice.language, fill: danger)

#for number in range(1, notice.pages + 1) {
  page(paper: "a4", flipped: true, margin: 0mm, {
    place(image("/report.pdf", page: number, width: 100%, height: 100%))
    place(top + center, dy: 4mm, block(width: 259mm, text(size: 9pt, weight: "bold", notice.sentence)))
    place(horizon + center, rotate(-20deg, text(size: 90pt, weight: "bold", fill: danger.transparentize(84%), notice.word)))
  })
}
