"use strict";
// Finding and sorting in the table of every series. Only the rows in view are in the document.
{
  const AT_ONCE = 25;
  const section = document.getElementById("all");
  const [finder, input, count, folded, body] = [".finder", "input", "output", "details", "tbody"]
    .map((selector) => section.querySelector(selector));
  const heads = [...section.querySelectorAll("th")];
  const rows = [...body.rows].map((row, place) => {
    const texts = [...row.cells].map((cell) => cell.textContent);
    return { row, place, texts, words: texts.join("\n").toLowerCase() };
  });
  const more = document.createElement("button");
  const byName = new Intl.Collator(undefined, { numeric: true }).compare;
  let shown = AT_ONCE;

  function show() {
    const wanted = input.value.trim().toLowerCase();
    const exact = (x) => x.texts[0].toLowerCase() === wanted;
    const found = rows.filter((x) => x.words.includes(wanted)).sort((a, b) => exact(b) - exact(a));
    body.replaceChildren(...found.slice(0, shown).map((x) => x.row));
    count.value = `${found.length.toLocaleString("en")} of ${rows.length.toLocaleString("en")}`;
    more.hidden = found.length <= shown;
  }

  // A number may have its status after it. Cells with no number come last, whatever the order.
  function number(text) {
    return parseFloat(text.replace("∞", "Infinity").replace(/^row |,/g, ""));
  }

  function sort(column) {
    const ofWords = column === 0 || /Backtest|As of/.test(heads[column].textContent);
    const before = heads[column].getAttribute("aria-sort");
    const up = before ? before === "descending" : ofWords;
    const sign = up ? 1 : -1;
    for (const x of rows) x.key = ofWords ? x.texts[column] : number(x.texts[column]);
    const compare = ofWords
      ? (a, b) => sign * byName(a.key, b.key)
      : (a, b) => isNaN(a.key) - isNaN(b.key) || sign * (a.key - b.key);
    rows.sort((a, b) => compare(a, b) || sign * (b.place - a.place));
    for (const head of heads) head.removeAttribute("aria-sort");
    heads[column].setAttribute("aria-sort", up ? "ascending" : "descending");
    show();
  }

  heads.forEach((head, column) => {
    const button = document.createElement("button");
    button.append(...head.childNodes);
    button.addEventListener("click", () => sort(column));
    head.append(button);
  });
  input.addEventListener("input", () => {
    shown = AT_ONCE;
    show();
  });
  more.textContent = "Show more";
  more.addEventListener("click", () => {
    shown *= 4;
    show();
  });
  show();
  finder.hidden = false;
  folded.replaceWith(folded.querySelector(".table"), more);
}
