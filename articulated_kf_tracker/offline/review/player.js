// The video, its keys, the spotlight on an episode's person, and the moment in the address.
// The browser's own controls are not used: they take the arrow keys, and jump by 1% of the length.

const LEAP_S = 5;
const video = byId("video"), canvas = byId("timeline");
let shownFrame = 1, chosen = null, lastFrameToPlay = Infinity;

/** The number, from 1, of the last frame that had come by then, or else of the first. */
function frameAt(time) {
  let low = 0, high = frameTimes.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (frameTimes[middle] <= time + 0.001) low = middle + 1; else high = middle;
  }
  return Math.max(low, 1);
}

const existing = (frame) => Math.max(Math.min(frame, frameTimes.length), 1);

const playingFrame = (time = video.currentTime) => existing(Math.floor(time * drive.video.rate + 0.01) + 1);

function showPosition(frame, time = frameTimes[frame - 1] ?? 0) {
  shownFrame = frame;
  const since = time - frameTimes[frame - 1];
  const gap = since > Math.max(0.5, 2 / drive.video.rate) ? `, the last for ${since.toFixed(1)} s` : "";
  byId("position").textContent = `${clock(time)} · frame ${frame} of ${frameTimes.length}${gap}`;
  byId("cursor").style.left = `${100 * Math.min(time / end.time, 1)}%`;
  canvas.setAttribute("aria-valuetext", byId("position").textContent);
  canvas.setAttribute("aria-valuenow", Math.round(100 * Math.min(time / end.time, 1)));
  drawSpotlight();
}

function goTo(frame, time) {
  showPosition(existing(frame), time);
  video.currentTime = (shownFrame - 0.5) / drive.video.rate;
  lastFrameToPlay = Infinity;
}

/** Moves the video as the user asked, and makes the address open there. */
function moveTo(frame, time) {
  goTo(frame, time);
  if (chosen && (shownFrame < frameAt(chosen.span[0]) || shownFrame > frameAt(chosen.span[1]))) singleOut(null);
  writeAddress(frameTimes[shownFrame - 1]);
}

function step(frames) {
  video.pause();
  moveTo(shownFrame + frames);
}

/** A video that is missing has its own message, and a pause may overtake the start. */
const play = () => video.play().catch(() => {});
const playOrPause = () => video.paused ? play() : video.pause();

function singleOut(episode) {
  chosen = episode;
  const save = byId("save"), clip = clips[episode?.number];
  save.hidden = !clip;
  if (clip) Object.assign(save, { href: clip, download: clip.split("/").at(-1) });
  markChosenCard();
  drawSpotlight();
}

function playEpisode(episode) {
  singleOut(episode);
  goTo(frameAt(episode.span[0]));
  lastFrameToPlay = frameAt(episode.span[1]);
  writeAddress(episode.times[0]);
  byId("player").scrollIntoView({ block: "nearest" });
  play();
}

/** Dims all but the chosen person. Boxes are [frame, left, top, width, height], end to end. */
function drawSpotlight() {
  const light = byId("spotlight"), pen = light.getContext("2d"), boxes = [];
  for (let i = 0; i < (chosen?.boxes.length ?? 0); i += 5) {
    if (chosen.boxes[i] === shownFrame) boxes.push(chosen.boxes.slice(i + 1, i + 5));
  }
  light.hidden = !boxes.length || !video.videoWidth;
  if (light.hidden) return;
  const width = light.width = light.clientWidth, height = light.height = light.clientHeight;
  const scale = Math.min(width / video.videoWidth, height / video.videoHeight);
  const x = (width - scale * video.videoWidth) / 2, y = (height - scale * video.videoHeight) / 2;
  pen.fillStyle = "rgba(0, 0, 0, 0.3)";
  pen.fillRect(0, 0, width, height);
  pen.strokeStyle = "white";
  pen.lineWidth = 2;
  for (const [left, top, across, down] of boxes) {
    // Room for the label above the box, which is about a quarter of the picture's height long.
    const above = 0.06 * scale * video.videoHeight, beside = Math.max(2.3 * above - scale * across / 2, above / 2);
    const frame = [x + scale * left - beside, y + scale * top - above, scale * across + 2 * beside, scale * down + 1.5 * above];
    pen.clearRect(...frame);
    pen.strokeRect(...frame);
  }
}

function writeAddress(time = 0) {
  history.replaceState(null, "", `#t=${time}${chosen ? `&episode=${chosen.number + 1}` : ""}`);
}

function followAddress() {
  const asked = new URLSearchParams(location.hash.slice(1));
  singleOut(episodes.find((episode) => episode.number + 1 === Number(asked.get("episode"))) ?? null);
  const time = Number(asked.get("t") ?? chosen?.times[0]);
  if (Number.isFinite(time)) goTo(frameAt(time));
}

function takeKey(event) {
  if (event.altKey || event.ctrlKey || event.metaKey) return;
  const direction = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
  const edge = event.target === canvas && { Home: 1, End: frameTimes.length }[event.key];
  if (direction) step(direction * (event.shiftKey ? Math.round(LEAP_S * drive.video.rate) : 1));
  else if (edge) moveTo(edge);
  else if (event.key === " " && event.target.type !== "checkbox") playOrPause();
  else return;
  event.preventDefault();
}

/** Runs on each frame of the screen while the video plays. */
function followVideo() {
  if (video.paused) return;
  if (playingFrame() !== shownFrame) showPosition(playingFrame());
  if (shownFrame >= lastFrameToPlay) {
    video.pause();
    goTo(lastFrameToPlay);
  }
  requestAnimationFrame(followVideo);
}

function showVideo() {
  video.addEventListener("play", followVideo);
  for (const name of ["play", "pause"]) {
    video.addEventListener(name, () => { byId("play").textContent = video.paused ? "Play" : "Pause"; });
  }
  video.addEventListener("timeupdate", () => {
    if (playingFrame() !== shownFrame) showPosition(playingFrame());
  });
  video.addEventListener("error", () => {
    const remedy = drive.video.h264
      ? "Keep it in the same folder as this page, and use a browser that plays H.264."
      : "It is MPEG-4, because no H.264 encoder was found. Install PyAV (pip install av) and run track again.";
    byId("no-video").textContent = `${drive.video.file} cannot be played here. ${remedy}`;
    byId("no-video").hidden = false;
    byId("stage").hidden = true;
  });
  video.addEventListener("loadedmetadata", drawSpotlight);
  // If the address moves the video before its first picture is on the screen, Chromium may keep that picture.
  video.requestVideoFrameCallback?.(() => video.paused && goTo(shownFrame));
  new ResizeObserver(drawSpotlight).observe(video);
  video.addEventListener("click", playOrPause);
  byId("play").addEventListener("click", playOrPause);
  byId("back").addEventListener("click", () => step(-1));
  byId("forward").addEventListener("click", () => step(1));
  // A page that was opened from disk may not download. Its link shows the clip, which is a file already.
  if (location.protocol === "file:") byId("save").textContent = "Open saved clip";
  byId("enlarge").hidden = !document.fullscreenEnabled;
  byId("enlarge").addEventListener("click", () => byId("stage").requestFullscreen());
  addEventListener("keydown", takeKey);
  // Some browsers press the button that has the focus when Space is let go.
  addEventListener("keyup", (event) => event.key === " " && event.target.type !== "checkbox" && event.preventDefault());
  addEventListener("hashchange", followAddress);
  video.src = drive.video.file;
  showPosition(1);
  followAddress();
}
