// Asks the server for news, and draws it. After each picture it rests for several times as long as
// that took, so on a slow or busy machine it draws less often and leaves the cores to the loop.

import { byId, isFinal, report, tell } from "./header.js";
import { History } from "./history.js";
import { Plots, setText } from "./plots.js";

const REST = 6, SHORTEST_REST = 100, LONGEST_REST = 1000; // a factor, and ms
const PATIENCE = 5000; // ms for an answer
const OVERLAP = 50; // steps that are fetched again, as an estimate comes after its measurement
const SPANS = [300, 1000, 3000, 10000, 30000]; // steps
const ANSWERS = {
  stopped: ["Stopping ..."],
  over: ["The run is over already, so there is nothing to stop."],
  busy: ["The simulation has not answered. If it is busy with a fit, it stops after that."],
  ending: ["No rig answered, so the command was ended instead."],
  unanswered: ["No rig confirmed the stop. If it still moves, switch its power off.", "alarm"],
};
const PAGE = crypto.randomUUID(); // the server waits for each page to have the end of the run

let live = null; // the History that is being filled
let frozen = null; // a copy of it, while the picture is paused
let found = null; // what the observer has found in the run that is being filled
let changes = null; // and when it found the rig changed
let zoom = null; // the times that the user chose
let plots = null, signals = "", news = null, connected = true, drawn = "", final = false;

function rounded(number) {
  return Number(number.toPrecision(3));
}

function duration(seconds) {
  return seconds < 1 ? `${rounded(1000 * seconds)} ms` : `${rounded(seconds)} s`;
}

function draw() {
  const history = frozen ?? live;
  if (!history || document.hidden || plots?.held) return;
  const { run, sample_time, inputs, outputs, lock_step } = history.rig;
  const wanted = JSON.stringify([inputs, outputs, sample_time, lock_step]);
  if (wanted !== signals) {
    plots?.remove();
    [plots, signals] = [new Plots(history.rig, { zoomIn, zoomOut, draw }), wanted];
    const options = SPANS.map((steps) => new Option(`last ${duration(steps * sample_time)}`, steps));
    byId("span").replaceChildren(...options);
    byId("span").value = lock_step ? SPANS.at(-1) : SPANS[1];
  }
  const start = Math.max(history.last - byId("span").value, history.first);
  const times = zoom ?? [start, Math.max(history.last, start + 10)].map((k) => k * sample_time);
  const now = JSON.stringify([run, times, history.last, news.state, news.ended]);
  if (now !== drawn) plots.drawTraces(history, times);
  drawn = now;
  if (!frozen) plots.drawFindings(found, changes);
}

function pause(on) {
  frozen = on ? (frozen ?? live?.copy() ?? null) : null;
  if (!frozen) zoom = null;
  setText(byId("pause"), frozen ? "Resume" : "Pause");
  draw();
}

// With no times, the time axis stays as it is, and so does a picture that moves.
function zoomIn(times) {
  drawn = "";
  if (times && times[1] - times[0] >= (frozen ?? live).rig.sample_time) zoom = times;
  pause(Boolean(zoom || frozen));
}

function zoomOut(paused = Boolean(frozen)) {
  [zoom, drawn] = [null, ""];
  plots?.freeValues();
  pause(paused);
}

async function ask(path, options) {
  const reply = await fetch(path, { signal: AbortSignal.timeout(PATIENCE), ...options });
  if (!reply.ok) throw new Error(reply.statusText);
  return reply.json();
}

const sleep = (ms) => new Promise((done) => setTimeout(done, ms));

// Waits until the picture is painted. A hidden page is never painted, hence the time-out.
async function restAfter(began) {
  await new Promise((done) => {
    requestAnimationFrame(() => requestAnimationFrame(done));
    setTimeout(done, LONGEST_REST / REST);
  });
  return Math.min(Math.max(REST * (performance.now() - began), SHORTEST_REST), LONGEST_REST);
}

function take() {
  const fresh = news.rig.run !== live?.rig.run;
  if (fresh) live = new History(news.rig);
  live.add(news);
  if (fresh || (isFinal(news) && !final)) tell("answer", "");
  [final, found, changes] = [isFinal(news), news.actuators, news.changes];
  if (fresh) zoomOut(false);
  else if (!news.behind) draw();
}

// A browser holds back a hidden page's timers, so such a page has the server wait for it.
async function follow() {
  for (let behind = true; behind || !news?.ended; ) {
    const step = Math.max((live?.last ?? 0) - OVERLAP, 0);
    const rest = document.hidden && !behind ? "&rest=1" : "";
    try {
      news = await ask(`news?page=${PAGE}&run=${live?.rig.run ?? 0}&step=${step}${rest}`);
      connected = true;
    } catch {
      connected = false;
    }
    behind = connected && news.behind;
    const began = performance.now();
    try {
      report(news, connected);
      if (connected && news.rig) take();
    } catch (error) {
      reportError(error);
    }
    if (!connected) await sleep(LONGEST_REST);
    else if (!behind && !document.hidden) await sleep(await restAfter(began));
  }
}

// Only a rig that may still move earns the alarm.
function answer(outcome, wasOver) {
  if (outcome && isFinal(news)) return wasOver ? ANSWERS.over : [""];
  if (outcome === "unanswered" && news?.rig?.lock_step) return ANSWERS.busy;
  return ANSWERS[outcome ?? "unanswered"];
}

byId("stop").addEventListener("click", async () => {
  const wasOver = isFinal(news);
  tell("answer", "Stopping ...");
  const { outcome } = await ask("stop", { method: "POST" }).catch(() => ({}));
  tell("answer", ...answer(outcome, wasOver));
});
byId("pause").addEventListener("click", () => (frozen ? zoomOut(false) : pause(true)));
byId("span").addEventListener("change", () => zoomOut());
document.addEventListener("visibilitychange", draw);
follow();
