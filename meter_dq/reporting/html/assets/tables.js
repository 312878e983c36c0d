"use strict";
// Sorting, filtering and paging of the tables.

const shared = JSON.parse(document.getElementById("shared").textContent);
const ROWS_PER_STEP = 100;
// Paper holds a table's head; the workbook has all of it.
const PRINTED_ROWS = 100;
const FILTER_FROM_ROWS = 11;
const collator = new Intl.Collator(document.documentElement.lang, { numeric: true });
const counter = new Intl.NumberFormat(document.documentElement.lang);

function sortValue(cell) {
  if ("order" in cell.dataset) return Number(cell.dataset.order);
  const text = (cell.firstChild?.textContent ?? "").trim();
  if (!cell.classList.contains("n")) return text || null;
  const [decimal, group] = shared.separators;
  const number = parseFloat(text.replaceAll(group, "").replace(decimal, ".").replace("−", "-"));
  return Number.isNaN(number) ? null : number;
}

class SortableTable {
  static all = new WeakMap();

  static of(block) {
    if (!this.all.has(block)) this.all.set(block, new SortableTable(block));
    return this.all.get(block);
  }

  constructor(block) {
    this.block = block;
    this.body = block.querySelector("tbody");
    const waiting = document.createElement("template");
    waiting.innerHTML = block.querySelector("script").textContent;
    this.rows = [...this.body.rows, ...waiting.content.querySelectorAll("tr")];
    this.search = block.querySelector("input");
    this.reset = block.querySelector(".reset");
    this.more = block.querySelector(".more");
    this.limit = shared.firstRows;
    this.key = null;
    this.search.addEventListener("input", () => this.select(null, this.search.value));
    this.reset.addEventListener("click", () => this.select(null, ""));
    this.more.querySelector("button").addEventListener("click", () => {
      this.limit += ROWS_PER_STEP;
      this.show();
    });
    for (const head of block.querySelectorAll("th")) head.addEventListener("click", () => this.sort(head));
    this.show();
  }

  // Shows the row with this key alone, or else the rows that hold every word of the text.
  select(key, text) {
    this.key = key;
    this.search.value = text;
    this.limit = shared.firstRows;
    this.show();
  }

  sort(head) {
    const before = head.getAttribute("aria-sort");
    const descending = before ? before === "ascending" : head.classList.contains("n");
    for (const other of head.parentNode.cells) other.removeAttribute("aria-sort");
    head.setAttribute("aria-sort", descending ? "descending" : "ascending");
    const values = new Map(this.rows.map((row) => [row, sortValue(row.cells[head.cellIndex])]));
    this.rows.sort((first, second) => {
      const [a, b] = [values.get(first), values.get(second)];
      if (a === null || b === null) return (a === null) - (b === null);
      return (descending ? -1 : 1) * (typeof a === "number" ? a - b : collator.compare(a, b));
    });
    this.show();
  }

  matching() {
    if (this.key !== null) return this.rows.filter((row) => row.dataset.key === this.key);
    const parts = this.search.value.toLowerCase().split(/\s+/).filter(Boolean);
    if (!parts.length) return this.rows;
    return this.rows.filter((row) => {
      row.searchText ??= Array.from(row.cells, (cell) => cell.textContent).join("\n").toLowerCase();
      return parts.every((part) => row.searchText.includes(part));
    });
  }

  show(limit = this.limit) {
    const matching = this.matching();
    const shown = matching.slice(0, limit);
    const filtered = matching.length < this.rows.length;
    this.body.replaceChildren(...shown);
    // The total is of all rows, so it would mislead under a few of them.
    this.block.querySelector("tfoot")?.toggleAttribute("hidden", filtered);
    this.block.querySelector(".tools").hidden = this.rows.length < FILTER_FROM_ROWS && !filtered;
    this.reset.hidden = !filtered;
    this.more.hidden = shown.length === this.rows.length;
    this.more.querySelector("button").hidden = shown.length === matching.length;
    this.more.querySelector("span").textContent = shared.shown
      .replace("{shown}", counter.format(shown.length))
      .replace("{count}", counter.format(shown.length < matching.length ? matching.length : this.rows.length));
  }
}

function tablesIn(element) {
  return Array.from(element.querySelectorAll(".table:has(tbody)"), (block) => SortableTable.of(block));
}
