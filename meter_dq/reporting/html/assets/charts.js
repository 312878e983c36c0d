"use strict";
// Draws each chart from the traces and layout that stand beside it.

const CHART_CONFIG = { displayModeBar: false, showTips: false, locale: "report" };
const PLOTLY_DELAY_MS = 1000;
const USUAL_HEIGHT = 340;
// What a printed sheet holds below a chart's heading.
const SHEET_HEIGHT = 600;
const AXIS = { automargin: true, gridcolor: "#e9edf0", zerolinecolor: "#8b95a1", ticklabelstandoff: 4 };

// Starting Plotly takes longer than reading all the rest of the page, so it waits until that is on screen.
function startPlotly() {
  if (window.Plotly) return;
  const script = document.createElement("script");
  script.textContent = document.getElementById("plotly-source").textContent;
  document.head.append(script);
  Plotly.register({ moduleType: "locale", name: "report", dictionary: {}, format: { shortMonths: shared.months } });
}

addEventListener("load", () => setTimeout(startPlotly, PLOTLY_DELAY_MS));

function layoutOf(own, width) {
  return {
    width,
    separators: shared.separators,
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: "#1c2733" },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
    ...own,
    height: Math.min(own.height ?? USUAL_HEIGHT, document.body.classList.contains("printing") ? SHEET_HEIGHT : Infinity),
    margin: { l: 10, r: 10, t: 10, b: 10, ...own.margin },
    xaxis: { ...AXIS, ...own.xaxis },
    yaxis: { ...AXIS, ...own.yaxis },
  };
}

// Draws the charts that are new, or whose room has changed.
function drawCharts(element) {
  for (const figure of element.querySelectorAll("[data-chart]")) {
    const plot = figure.querySelector(".plot");
    const width = plot.clientWidth;
    if (!width || plot.layout?.width === width) continue;
    startPlotly();
    const { traces, layout } = JSON.parse(figure.querySelector("script").textContent);
    for (const trace of traces) if (trace.x === "time") trace.x = shared.time;
    Plotly.newPlot(plot, traces, layoutOf(layout, width), CHART_CONFIG);
    plot.on("plotly_click", ({ points }) => {
      if (points[0].customdata) location.hash = points[0].customdata;
    });
  }
}
