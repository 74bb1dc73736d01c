// Search, sorting, CSV files, and fitting tables to the screen. The page reads whole without it.
const AT_FIRST = 25; // rows of a long list
const all = (selector, parent = document) => [...parent.querySelectorAll(selector)];
const folded = (text) => text.normalize("NFKC").toLowerCase().trim();
const rowsOf = (table) => all("tbody tr:not(.total)", table);

function button(text, action) {
  const made = Object.assign(document.createElement("button"), { textContent: text });
  made.addEventListener("click", action);
  return made;
}

// A cell's text without its badges, and a figure's without its commas and its dagger.
function plain(cell) {
  const kept = [...cell.childNodes].filter((x) => !x.matches?.("mark, .breach"));
  const text = kept.map((x) => x.textContent).join("").trim();
  return cell.matches("td:not(.text)") ? text.replace(/[,†]|^–$/g, "") : text;
}

function save(table) {
  const hasIntervals = table.querySelector("td small");
  const lines = [...table.rows].map((row) => {
    const cells = all(":scope > :not(.bar)", row).flatMap((cell) => {
      const text = plain(cell);
      if (hasIntervals && cell.cellIndex) {
        const [figure, low = "", , high = ""] = text.split(/\s+/);
        return row.rowIndex ? [figure, low, high] : [text, `${text}, from`, `${text}, to`];
      }
      const isFormula = cell.matches("th, .text") && /^[=+\-@]/.test(text); // to a spreadsheet
      return isFormula ? `'${text}` : text;
    });
    const marks = all("mark, .breach, td[title]", row).map((x) => (x.matches("td") ? x.title : x.textContent));
    cells.push(row.rowIndex ? [...new Set(marks)].join(" ") || "ok" : "Status");
    return cells.map((text) => `"${text.replaceAll('"', '""')}"`).join(",");
  });
  const file = new Blob([`\ufeff${lines.join("\r\n")}\r\n`], { type: "text/csv" });
  const download = `${table.dataset.name}.csv`;
  Object.assign(document.createElement("a"), { href: URL.createObjectURL(file), download }).click();
}

// Figures go from the largest down at first, and names upwards. Blanks always come last.
function sort(table, head) {
  const isText = head.matches(".text");
  const wasUp = head.ariaSort ? head.ariaSort === "ascending" : !isText;
  all("thead th", table).forEach((x) => (x.ariaSort = null));
  head.ariaSort = wasUp ? "descending" : "ascending";
  const keyed = rowsOf(table).map((row) => ({ row, key: plain(row.cells[head.cellIndex]) }));
  const order = isText ? new Intl.Collator([], { numeric: true }).compare : (a, b) => parseFloat(a) - parseFloat(b);
  keyed.sort((a, b) => !a.key - !b.key || (wasUp ? -1 : 1) * order(a.key, b.key));
  table.tBodies[0].prepend(...keyed.map((x) => x.row));
  show(table);
}

// Show the rows that have all the words searched for, up to the table's `most`.
function show(table) {
  const words = table.words ?? [];
  const matches = rowsOf(table).filter((row) => {
    row.hidden = true;
    row.words ??= folded([...row.cells].filter((x) => x.matches("th, .text")).map((x) => x.textContent).join(" "));
    return words.every((word) => row.words.includes(word));
  });
  const most = words.length ? Infinity : table.most;
  matches.slice(0, most).forEach((row) => (row.hidden = false));
  table.more.hidden = matches.length <= most;
  fit(table);
  return matches;
}

function fit(table) {
  table.classList.remove("stacked");
  if (table.offsetWidth <= table.parentNode.clientWidth + 1) return;
  const heads = all("thead th", table).map((x) => x.textContent);
  all("td", table).forEach((cell) => (cell.dataset.head = heads[cell.cellIndex]));
  table.classList.add("stacked");
}

function enliven(parent) {
  const tables = all("table", parent);
  for (const table of tables) {
    const count = rowsOf(table).length;
    table.most = table.closest("article, section") ? Infinity : AT_FIRST;
    table.more = button(`Show all ${count.toLocaleString("en")}`, () => {
      table.most = Infinity;
      show(table);
    });
    table.after(button("Save as CSV", () => save(table)), table.more);
    rowsOf(table).slice(table.most).forEach((row) => (row.hidden = true));
    table.more.hidden = count <= table.most;
    for (const head of all("thead th", table)) {
      const below = table.rows[1]?.cells[head.cellIndex];
      head.className = below?.matches(".bar") ? "bar" : below?.matches("th, .text") ? "text" : "";
      if (count > 2 && head.className !== "bar") head.replaceChildren(button(head.textContent, () => sort(table, head)));
    }
  }
  tables.forEach(fit);
}

function openView() {
  const target = document.getElementById(location.hash.slice(1));
  const unread = target?.querySelector("noscript");
  if (!unread) return;
  target.innerHTML = unread.textContent;
  enliven(target);
  target.scrollIntoView();
}

enliven(document);
document.body.className = "";
openView();
addEventListener("hashchange", openView);
addEventListener("resize", () => all("table").forEach(fit));

const input = document.querySelector("input");
if (input) {
  const list = document.querySelector("#portfolios ~ .table table");
  let matches = [];
  input.parentNode.hidden = false;
  input.addEventListener("input", () => {
    list.words = folded(input.value).split(/\s+/).filter(Boolean);
    matches = show(list);
    document.querySelector("output").value = input.value && `${matches.length} found`;
    document.getElementById("portfolios").scrollIntoView();
  });
  input.addEventListener("keydown", (event) => {
    if (event.key !== "Enter") return;
    const exact = matches.find((row) => folded(plain(row.cells[0])) === folded(input.value));
    (exact ?? matches[0])?.querySelector("a")?.click();
  });
}
