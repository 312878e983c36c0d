"use strict";
// One section is open at a time, as the address says: #SECTION, #meter/ID, #table/TABLE or #row/TABLE/KEY.

const sections = [...document.querySelectorAll("[data-section]")];
const meterPage = document.getElementById("meter-page");
const findBy = (name, value) => [...document.querySelectorAll(`[data-${name}]`)].find((e) => e.dataset[name] === value);
const openSection = () => document.querySelector("section.open");

function open(section) {
  for (const other of [...sections, meterPage]) other.classList.toggle("open", other === section);
  for (const link of document.querySelectorAll("nav a")) {
    if (link.hash === `#${section.dataset.section}`) link.setAttribute("aria-current", "page");
    else link.removeAttribute("aria-current");
  }
  for (const table of tablesIn(section)) if (table.key !== null) table.select(null, "");
  drawCharts(section);
  scrollTo(0, 0);
}

function openMeter(template) {
  meterPage.append(template.content.cloneNode(true));
  meterPage.querySelector(".back").addEventListener("click", () => {
    if (history.length > 1) history.back();
    else location.hash = "";
  });
  open(meterPage);
}

function openTable(block, key) {
  open(block.closest("section"));
  if (key !== undefined && block.querySelector("tbody")) SortableTable.of(block).select(key, "");
  // The tabs stay in sight above it, and may take two lines.
  block.style.scrollMarginTop = `${document.querySelector("nav").offsetHeight + 12}px`;
  block.scrollIntoView();
}

function address() {
  try {
    return location.hash.slice(1).split("/").map(decodeURIComponent);
  } catch {
    return [];
  }
}

function route() {
  for (const plot of meterPage.querySelectorAll(".plot")) Plotly.purge(plot);
  meterPage.replaceChildren();
  const [kind, name, key] = address();
  const template = kind === "meter" && findBy("meter", name);
  const block = (kind === "table" || kind === "row") && findBy("table", name);
  if (template) openMeter(template);
  else if (block) openTable(block, key);
  else if (kind === "meter") openTable(findBy("table", "meters"), name);
  else open(findBy("section", kind) ?? sections[0]);
}

// A meter's page prints alone; from anywhere else the whole report prints.
function setPrinting(printing) {
  const printed = openSection() === meterPage ? [meterPage] : sections;
  document.body.classList.toggle("printing", printing);
  for (const section of printed) section.classList.toggle("printed", printing);
  for (const section of printed) {
    for (const table of tablesIn(section)) table.show(printing ? Math.max(table.limit, PRINTED_ROWS) : table.limit);
    drawCharts(section);
  }
}

addEventListener("hashchange", route);
addEventListener("resize", () => document.body.classList.contains("printing") || drawCharts(openSection()));
addEventListener("beforeprint", () => setPrinting(true));
addEventListener("afterprint", () => setPrinting(false));
document.getElementById("print").addEventListener("click", () => print());
route();
