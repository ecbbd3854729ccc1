// The timeline, and the table of the inputs.

const GRID = "#343a46", FAINT = "#a3abb8", PANEL = "#20242c", CURVE = "#6fb0ff";

const xOf = (time) => canvas.clientWidth * time / end.time;

/** Calls back with each span, its left edge and its width. */
function eachSpan(draw) {
  spans.forEach((span, i) => {
    const left = Math.floor(xOf(span.time));
    draw(span, left, Math.ceil(xOf(spans[i + 1]?.time ?? end.time)) - left);
  });
}

/** A lane of coloured states. Later ones are painted over earlier ones, so the worst shows. */
function states(name, height, names, marksOf) {
  const draw = (pen, top) => names.forEach((state) => {
    pen.fillStyle = colours[state];
    pen.globalAlpha = state === "ok" ? 0.45 : 1;
    pen.beginPath();
    eachSpan((span, left, width) => {
      if (marksOf(state).some((mark) => span.marks.includes(mark))) pen.rect(left, top, Math.max(width, 2), height);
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

/** The inputs of a named camera, such as front/image, share one lane. */
const laneOf = ({ name }) => name.split("/")[0];

const lanes = [
  states("level", 24, ["clear", "blind", "caution", "danger"], (level) => [level]),
  curve("speed", "km/h", (span) => span.speed === null ? null : 3.6 * span.speed),
  curve("nearest person", "m", (span) => span.nearest === null ? null : Math.min(span.nearest, 50)),
  ...[...new Set(inputs.map(laneOf))].map((lane) => {
    const own = inputs.filter((input) => laneOf(input) === lane);
    return states(lane, 11, ["ok", "doubtful", "missing"], (state) => own.map(({ name }) => `${name} ${state}`));
  }),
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
  new ResizeObserver(drawTimeline).observe(byId("lanes"));
  drawTimeline();
  canvas.addEventListener("click", (event) => {
    const time = end.time * Math.max(event.offsetX, 0) / canvas.clientWidth;
    moveTo(frameAt(time), time);
  });
}

function showInputs() {
  for (const { name, spells } of inputs) {
    const total = spells.reduce((sum, spell) => sum + spell.seconds, 0);
    spells.forEach((spell, i) => {
      const first = element("button", "", clock(spell.first_s));
      first.addEventListener("click", () => moveTo(frameAt(spell.first_s), spell.first_s));
      const cells = [i ? "" : name, badge(spell.condition), percent(total ? spell.seconds / total : 1), first, spell.text];
      byId("inputs").append(element("tr", i ? "" : "first", ...cells.map((cell) => element("td", "", cell))));
    });
  }
}
