// Shows the records that page.py wrote. Text from the input only ever becomes a text node.
// Times are seconds since the first frame was recorded. The video has one frame for each frame of
// the input at an even rate, so a time is turned into a frame's number to find it there.
"use strict";

const EPISODES_AT_ONCE = 100;
const LEVELS = ["danger", "caution", "clear", "blind"];
const GRID = "#343a46", FAINT = "#a3abb8", PANEL = "#20242c", CURVE = "#6fb0ff";

const byId = (id) => document.getElementById(id);
const records = JSON.parse(byId("records").textContent);
const all = (kind) => records.filter((record) => record[0] === kind).map((record) => record[1]);
const [drive] = all("drive"), [end] = all("end"), spans = all("span"), inputs = all("input");
const episodes = all("episode").sort((a, b) => a.number - b.number);
const frameTimes = all("frames").flat().map((ms) => ms / 1000);
const colours = { ...drive.colours, ok: drive.colours.clear, doubtful: drive.colours.caution, missing: drive.colours.blind };
const video = byId("video"), canvas = byId("timeline");
let shownFrame = 1;

function element(tag, className, ...children) {
  const node = document.createElement(tag);
  node.className = className;
  node.append(...children);
  return node;
}

function badge(name) {
  const node = element("span", "badge", name);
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

// ---- The video

/** The number, from 1, of the last frame that had come by then. */
function frameAt(time) {
  let low = 0, high = frameTimes.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (frameTimes[middle] <= time + 0.001) low = middle + 1; else high = middle;
  }
  return low;
}

const existing = (frame) => Math.max(Math.min(frame, frameTimes.length), 1);

function showPosition(frame, time = frameTimes[frame - 1] ?? 0) {
  shownFrame = frame;
  const since = time - frameTimes[frame - 1];
  const gap = since > Math.max(0.5, 2 / drive.video.rate) ? `, the last for ${since.toFixed(1)} s` : "";
  byId("position").textContent = `${clock(time)} · frame ${frame} of ${frameTimes.length}${gap}`;
  byId("cursor").style.left = `${100 * Math.min(time / end.time, 1)}%`;
  canvas.setAttribute("aria-valuetext", byId("position").textContent);
}

function goTo(frame, time) {
  showPosition(existing(frame), time);
  video.currentTime = (shownFrame - 0.5) / drive.video.rate;
}

function showVideo() {
  video.addEventListener("timeupdate", () => {
    const frame = existing(Math.floor(video.currentTime * drive.video.rate) + 1);
    if (frame !== shownFrame) showPosition(frame);
  });
  video.addEventListener("error", () => {
    const remedy = drive.video.h264
      ? "Keep it in the same folder as this page, and use a browser that plays H.264."
      : "It is MPEG-4, because no H.264 encoder was found. Install PyAV (pip install av) and run track again.";
    byId("no-video").textContent = `${drive.video.file} cannot be played here. ${remedy}`;
    byId("no-video").hidden = false;
    video.hidden = true;
  });
  video.src = drive.video.file;
  showPosition(1);
}

// ---- The timeline

const xOf = (time) => canvas.clientWidth * time / end.time;

/** Calls back with each span, its left edge and its width. */
function eachSpan(draw) {
  spans.forEach((span, i) => {
    const left = Math.floor(xOf(span.time));
    draw(span, left, Math.ceil(xOf(spans[i + 1]?.time ?? end.time)) - left);
  });
}

/** A lane of coloured states. Later ones are painted over earlier ones, so the worst shows. */
function states(name, height, names, markOf) {
  const draw = (pen, top) => names.forEach((state) => {
    pen.fillStyle = colours[state];
    pen.globalAlpha = state === "ok" ? 0.45 : 1;
    pen.beginPath();
    eachSpan((span, left, width) => {
      if (span.marks.includes(markOf(state))) pen.rect(left, top, Math.max(width, 2), height);
    });
    pen.fill();
    pen.globalAlpha = 1;
  });
  return { name, height, draw };
}

function curve(name, unit, valueOf) {
  const height = 44, values = spans.map(valueOf).filter((value) => value !== null);
  const low = Math.floor(Math.min(0, ...values)), high = Math.ceil(Math.max(1, ...values));
  const draw = (pen, top) => {
    pen.fillStyle = CURVE;
    eachSpan((span, left, width) => {
      const value = valueOf(span);
      if (value !== null) pen.fillRect(left, top + (height - 2) * (high - value) / (high - low), Math.max(width, 2), 2);
    });
  };
  return { name: `${name}\n${values.length ? `${low} to ${high} ${unit}` : "none"}`, height, draw };
}

const lanes = [
  states("level", 24, ["clear", "blind", "caution", "danger"], (level) => level),
  curve("speed", "km/h", (span) => span.speed === null ? null : 3.6 * span.speed),
  curve("nearest person", "m", (span) => span.nearest === null ? null : Math.min(span.nearest, 50)),
  ...inputs.map(({ name }) => states(name, 11, ["ok", "doubtful", "missing"], (state) => `${name} ${state}`)),
];

function drawTimeline() {
  const gap = 4, bottom = lanes.reduce((sum, lane) => sum + lane.height + gap, 0);
  canvas.style.height = `${bottom + 16}px`;
  const width = canvas.clientWidth, pen = canvas.getContext("2d");
  canvas.width = width * devicePixelRatio;
  canvas.height = (bottom + 16) * devicePixelRatio;
  pen.scale(devicePixelRatio, devicePixelRatio);
  const least = 80 * end.time / Math.max(width, 80);
  const step = [0.1, 0.2, 0.5, 1, 2, 5, 10, 30, 60, 120, 300, 600].find((s) => s >= least) ?? 1800 * Math.ceil(least / 1800);
  const ticks = Array.from({ length: Math.ceil(end.time / step) }, (_, i) => i * step);
  byId("lanes").replaceChildren();
  let top = 0;
  for (const lane of lanes) {
    pen.fillStyle = PANEL;
    pen.fillRect(0, top, width, lane.height);
    pen.fillStyle = GRID;
    for (const time of ticks) pen.fillRect(Math.round(xOf(time)), top, 1, lane.height);
    lane.draw(pen, top);
    const label = element("span", "", lane.name);
    label.style.top = `${top + lane.height / 2}px`;
    byId("lanes").append(label);
    top += lane.height + gap;
  }
  pen.fillStyle = FAINT;
  pen.font = "12px system-ui, sans-serif";
  for (const time of ticks.filter((time) => xOf(time) < width - 40)) {
    pen.fillText(clock(time, step < 1 ? 1 : 0), xOf(time), bottom + 11);
  }
}

function showTimeline() {
  new ResizeObserver(drawTimeline).observe(byId("position"));
  drawTimeline();
  canvas.addEventListener("click", (event) => {
    const time = end.time * Math.max(event.offsetX, 0) / canvas.clientWidth;
    goTo(frameAt(time), time);
  });
  document.addEventListener("keydown", (event) => {
    const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (!step || event.altKey || event.target === video) return;
    event.preventDefault();
    video.pause();
    goTo(shownFrame + step);
  });
}

// ---- The inputs

function showInputs() {
  for (const { name, spells } of inputs) {
    const total = spells.reduce((sum, spell) => sum + spell.seconds, 0);
    spells.forEach((spell, i) => {
      const first = element("button", "", clock(spell.first_s));
      first.addEventListener("click", () => goTo(frameAt(spell.first_s), spell.first_s));
      const cells = [i ? "" : name, badge(spell.condition), percent(total ? spell.seconds / total : 1), first, spell.text];
      byId("inputs").append(element("tr", i ? "" : "first", ...cells.map((cell) => element("td", "", cell))));
    });
  }
}

// ---- The episodes

function card(episode) {
  const [first, last] = episode.frames, [start, stop] = episode.times;
  let still = element("span", "still faint", "no picture");
  if (episode.still) {
    still = element("img", "still");
    still.alt = `${episode.level} at ${clock(start)}`;
    still.src = `data:image/jpeg;base64,${episode.still}`;
  }
  const figures = [
    episode.closest === null ? "" : `closest ${episode.closest.toFixed(1)} m`,
    episode.soonest === null ? "" : `collision in ${episode.soonest.toFixed(1)} s`,
  ];
  const node = element("button", "episode", still, element("div", "",
    element("div", "", badge(episode.level), episode.person === null ? "" : ` person ${episode.person}`),
    element("div", "", `${clock(start)} for ${(stop - start).toFixed(1)} s`),
    element("div", "faint", first === last ? `frame ${first}` : `frames ${first} to ${last}`),
    element("div", "faint", figures.filter(Boolean).join(", ")),
    element("div", "", episode.reason)));
  node.addEventListener("click", () => {
    document.querySelector(".chosen")?.classList.remove("chosen");
    node.classList.add("chosen");
    goTo(first, start);
  });
  return node;
}

/** Cards are made a hundred at a time, as the list is scrolled. */
function showEpisodes() {
  const list = byId("episodes"), more = byId("more"), wanted = new Set(LEVELS);
  let waiting = [];
  const extend = () => {
    list.append(...waiting.splice(0, EPISODES_AT_ONCE).map(card));
    more.hidden = !waiting.length;
    more.textContent = `${waiting.length} more`;
  };
  const restart = () => {
    waiting = episodes.filter((episode) => wanted.has(episode.level));
    list.replaceChildren(episodes.length ? "" : "No warning and no blind spell.");
    extend();
  };
  for (const level of LEVELS.filter((level) => level !== "clear")) {
    const box = Object.assign(element("input", ""), { type: "checkbox", checked: true, name: level });
    box.addEventListener("change", () => {
      if (box.checked) wanted.add(level); else wanted.delete(level);
      restart();
    });
    const count = episodes.filter((episode) => episode.level === level).length;
    byId("filters").append(element("label", "", box, badge(level), ` ${count}`));
  }
  more.addEventListener("click", extend);
  new IntersectionObserver((seen) => seen.at(-1).isIntersecting && extend()).observe(more);
  restart();
}

document.title = `${drive.title} · drive review`;
byId("title").textContent = drive.title;
const counts = LEVELS.filter((level) => end.levels[level]).map((level) => `${end.levels[level]} ${level}`);
byId("summary").textContent = `${clock(end.time)} · ${frameTimes.length} frames: ${counts.join(", ")}`;
byId("estimated").hidden = !end.estimated.length;
byId("estimated").textContent = `Estimated, and not given: ${end.estimated.join(", ")}. So distances, speeds and levels are estimates too.`;
showVideo();
showInputs();
showEpisodes();
showTimeline();
