// Shows the records that page.py wrote. Text from the input only ever becomes a text node.
// Times are seconds since the first frame was recorded. The video plays its frames at an even
// rate, so a time is turned into a frame's number to find it there.
// page.py joins the scripts of this folder into one. This is the first.
"use strict";

const LEVELS = ["danger", "caution", "clear", "blind"];

const byId = (id) => document.getElementById(id);
const records = JSON.parse(byId("records").textContent);
const all = (kind) => records.filter((record) => record[0] === kind).map((record) => record[1]);
const [drive] = all("drive"), [end] = all("end"), [clips] = all("clips"), spans = all("span"), inputs = all("input");
const episodes = all("episode").sort((a, b) => b.severity - a.severity
  || LEVELS.indexOf(a.level) - LEVELS.indexOf(b.level) || a.number - b.number);
let elapsedMs = 0;
const frameTimes = all("frames").flat().map((stepMs) => (elapsedMs += stepMs) / 1000);
const colours = { ...drive.colours, ok: drive.colours.clear, doubtful: drive.colours.caution, missing: drive.colours.blind };

function element(tag, className, ...children) {
  const node = document.createElement(tag);
  node.className = className;
  node.append(...children);
  return node;
}

function badge(name, text = name) {
  const node = element("span", "badge", text);
  node.style.background = colours[name];
  return node;
}

function clock(seconds, digits = 1) {
  const rounded = Number(seconds.toFixed(digits));
  const rest = (rounded % 60).toFixed(digits).padStart(digits ? digits + 3 : 2, "0");
  return `${Math.floor(rounded / 60)}:${rest}`;
}

function percent(share) {
  if (share > 0 && share < 0.001) return "< 0.1%";
  if (share < 1 - 1e-9 && share > 0.999) return "> 99.9%";
  return `${Number((100 * share).toFixed(1))}%`;
}
