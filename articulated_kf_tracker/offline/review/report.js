// The outcome and the episodes. This script is the last, and starts the page.

const EPISODES_AT_ONCE = 20;
const KINDS = { danger: "danger", caution: "caution", clear: "close pass", blind: "blind" };
const FLAGS = { calibration: "--camera", velocity: "--velocity" };

const kindOf = (episode) => badge(episode.level === "clear" ? "caution" : episode.level, KINDS[episode.level]);
const amount = (value, unit, digits = 1) => `${value.toFixed(digits)}\u00a0${unit}`;

/** The vehicle's speed at an approach, and whether the person's place was only remembered. */
function circumstances({ speed, seen }) {
  const pace = speed < 0.05 ? "while the vehicle stood" : `at ${amount(3.6 * speed, "km/h", speed < 2 ? 1 : 0)}`;
  return seen ? pace : `${pace}, out of sight`;
}

// ---- The outcome

/** Returns the share of the time for which an input was missing, and its longest such spell. */
function lack({ name, spells }) {
  const sum = (some) => some.reduce((total, spell) => total + spell.seconds, 0);
  const missing = spells.filter((spell) => spell.condition === "missing").sort((a, b) => b.seconds - a.seconds);
  return { name, share: sum(missing) / sum(spells) || 0, text: missing[0]?.text };
}

/** An input that never came has a flag that supplies it. Other messages hold their own remedy. */
function remedy() {
  const lacks = inputs.map(lack).filter((each) => each.share).sort((a, b) => b.share - a.share);
  const absent = lacks.filter(({ name, share, text }) => FLAGS[name] && share > 0.5 && text.startsWith(`no ${name}`));
  if (!absent.length) return lacks[0]?.text ?? episodes.find((episode) => episode.level === "blind")?.reason ?? "no usable image";
  const flags = absent.map(({ name }) => FLAGS[name]).join(" and ");
  const estimate = end.estimated.includes("velocity") ? "" : ", or with --dashcam for an estimate";
  return `no ${absent.map(({ name }) => name).join(" and no ")}. Run track again with ${flags}${estimate}`;
}

const withWholeFlags = (text) => text.split(/(--[\w-]+)/).map((part, i) => i % 2 ? element("span", "flag", part) : part);

function showOutcome() {
  const blind = (end.levels.blind ?? 0) / frameTimes.length;
  const worst = episodes.find((episode) => episode.person !== null), line = byId("outcome");
  if (worst) {
    const { gap, time } = worst.worst, metres = amount(gap, "m");
    const distance = gap - worst.closest.gap < 0.1 ? `came within ${metres}` : `was ${metres} away`;
    const link = element("a", "", `Worst at ${clock(time)}`);
    link.href = `#t=${worst.times[0]}&episode=${worst.number + 1}`;
    link.addEventListener("click", (event) => {
      event.preventDefault();
      playEpisode(worst);
    });
    line.append(link, `: person ${worst.person} ${distance}, ${circumstances(worst.worst)}. `, kindOf(worst), " ");
  } else if (blind < 0.5) {
    line.append("No warning and no close pass. ");
  }
  if (blind >= 0.5) line.prepend(`Blind on ${percent(blind)} of the frames: `, ...withWholeFlags(remedy()), ". ");
  else if (episodes.some((episode) => episode.level === "blind")) line.append(element("span", "faint", `Blind for ${amount(blindSeconds(), "s")}.`));
}

function blindSeconds() {
  const spells = episodes.filter((episode) => episode.level === "blind");
  return spells.reduce((total, { times: [start, stop] }) => total + stop - start + 1 / drive.video.rate, 0);
}

// ---- The episodes

function card(episode) {
  const { times: [start, stop], closest, danger, soonest } = episode, [first, last] = episode.times.map(frameAt);
  let still = element("span", "still faint", "no picture");
  if (episode.still) {
    still = element("img", "still");
    still.alt = "";
    still.src = `data:image/jpeg;base64,${episode.still}`;
  }
  const details = [
    first === last ? `frame ${first}` : `frames ${first} to ${last}`,
    danger && `danger from ${clock(danger[0])} to ${clock(danger[1])}`,
    soonest !== null && `least time to collision ${amount(soonest, "s")}`,
  ];
  const who = episode.person === null ? "" : ` person ${episode.person},`;
  const node = element("button", "episode", still, element("div", "",
    element("div", "", kindOf(episode), `${who} ${clock(start)} for ${amount(stop - start, "s")}`),
    element("div", "", closest ? `closest ${amount(closest.gap, "m")} at ${clock(closest.time)}, ${circumstances(closest)}` : ""),
    element("div", "faint", episode.reason),
    element("div", "faint", details.filter(Boolean).join(", "))));
  node.dataset.number = episode.number;
  node.addEventListener("click", () => playEpisode(episode));
  return node;
}

function markChosenCard() {
  for (const node of document.querySelectorAll(".episode")) {
    const isChosen = Number(node.dataset.number) === chosen?.number;
    node.classList.toggle("chosen", isChosen);
    node.setAttribute("aria-current", isChosen);
  }
}

/** Cards are made a few at a time, so that what follows a long list can be reached. */
function showEpisodes() {
  const list = byId("episodes"), more = byId("more"), wanted = new Set(LEVELS);
  let waiting = [];
  const extend = (count) => {
    const cards = waiting.splice(0, count).map(card);
    list.append(...cards);
    more.hidden = !waiting.length;
    more.textContent = `Show more (${waiting.length} left)`;
    markChosenCard();
    return cards;
  };
  const restart = () => {
    waiting = episodes.filter((episode) => wanted.has(episode.level));
    list.replaceChildren(episodes.length ? "" : "None.");
    extend(EPISODES_AT_ONCE);
  };
  for (const level of LEVELS) {
    const count = episodes.filter((episode) => episode.level === level).length;
    const box = Object.assign(element("input", ""), { type: "checkbox", checked: true, name: level });
    box.addEventListener("change", () => {
      if (box.checked) wanted.add(level); else wanted.delete(level);
      restart();
    });
    if (count) byId("filters").append(element("label", "", box, kindOf({ level }), ` ${count}`), " ");
  }
  more.addEventListener("click", () => extend(5 * EPISODES_AT_ONCE)[0].focus());
  restart();
}

document.title = `${drive.title} · drive review`;
byId("title").textContent = drive.title;
const counts = LEVELS.filter((level) => end.levels[level]).map((level) => `${end.levels[level]} ${level}`);
byId("summary").textContent = `· ${clock(end.time)} · ${frameTimes.length} frames: ${counts.join(", ")}`;
byId("estimated").hidden = !end.estimated.length;
byId("estimated").textContent = `Estimated, and not given: ${end.estimated.join(", ")}. So distances, speeds and levels are estimates too.`;
showOutcome();
showEpisodes();
showVideo();
showInputs();
showTimeline();
