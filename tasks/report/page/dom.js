// Building elements and drawing plots. Every string becomes a text node, so that users' text stays text.
"use strict";

const report = JSON.parse(document.getElementById("data").textContent);
const find = (selector, within = document) => within.querySelector(selector);
const findAll = (selector, within = document) => [...within.querySelectorAll(selector)];

/** An element from "tag.class.class", with its children. Empty children are left out. */
function element(name, ...children) {
  const [tag, ...classes] = name.split(".");
  const node = document.createElement(tag);
  node.classList.add(...classes);
  node.append(...children.flat().filter(Boolean));
  return node;
}

function link(path, ...children) {
  const node = element("a", ...children);
  node.href = "#/" + path.map(encodeURIComponent).join("/");
  return node;
}

const unitLink = (row, text = row.unit) => link(["unit", row.fleet, row.unit], text);
const pill = (action) => element(`span.pill.${action}`, action);

/** Text in which `this` is shown as code. */
const prose = (text) => text.split("`").map((part, number) => (number % 2 ? element("code", part) : part));

// Plotly comes last in the file, so that the worklist is there before a browser has read it.
const plotlyLoaded = new Promise((resolve) => addEventListener("DOMContentLoaded", resolve));

async function draw(node, plot) {
  await plotlyLoaded;
  await new Promise((resolve) => setTimeout(resolve)); // Lets the browser show what it has so far.
  if (!node.offsetParent) return;
  // On a touch screen, dragging must scroll the page and not zoom the plot.
  const dragmode = matchMedia("(pointer: coarse)").matches ? false : "zoom";
  const { height, ...layout } = plot.layout;
  if (height) node.style.flexBasis = `${height}px`;
  const config = { displayModeBar: false, responsive: true };
  await Plotly.react(node, plot.data, { template: report.theme, dragmode, ...layout }, config);
}
