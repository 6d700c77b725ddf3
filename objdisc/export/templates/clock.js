// Frame numbers and seconds are the source's. `shown` is the time in the movies, which differs for
// time-lapse and high-speed footage, and after a long pause. A mark is [frame, seconds, shown].
const { clock } = data;
const [firstFrame, firstSeconds] = clock.marks[0];

function lastAtMost(sorted, value, key = (item) => item) {
  let [low, high] = [0, sorted.length - 1];
  while (low < high) {
    const middle = Math.ceil((low + high) / 2);
    if (key(sorted[middle]) <= value) low = middle;
    else high = middle - 1;
  }
  return low;
}

const markBefore = (column, value) => lastAtMost(clock.marks, value, (mark) => mark[column]);

function secondsOf(frame) {
  const [number, seconds] = clock.marks[markBefore(0, frame)];
  return seconds + (frame - number) / clock.fps;
}

function shownOf(frame) {
  const [number, , shown] = clock.marks[markBefore(0, frame)];
  return shown + (frame - number) / clock.stride / clock.rate;
}

function frameAfter(index, steps) {
  const next = clock.marks[index + 1]?.[0] ?? Infinity;
  const frame = clock.marks[index][0] + Math.max(0, Math.floor(steps + 1e-3)) * clock.stride;
  return Math.min(frame, next - clock.stride, clock.last);
}

function frameShownAt(shown) {
  const index = markBefore(2, shown + 1e-5);
  return frameAfter(index, (shown - clock.marks[index][2]) * clock.rate);
}

function frameFilmedAt(seconds) {
  const index = markBefore(1, seconds + 1e-9);
  return frameAfter(index, ((seconds - clock.marks[index][1]) * clock.fps) / clock.stride);
}

const percent = (shown) => `${(100 * shown) / clock.duration}%`;
const frameDecimals = clock.fps < 0.1 ? 0 : Math.max(2, Math.ceil(Math.log10(clock.fps)));

function timeText(seconds, decimals = frameDecimals) {
  const rounded = Number(seconds.toFixed(decimals));
  const [rest, minutes] = [(rounded % 60).toFixed(decimals), Math.floor(rounded / 60)];
  const two = (number) => `${number < 10 ? "0" : ""}${number}`;
  if (minutes < 60) return `${minutes}:${two(rest)}`;
  const [days, hours] = [Math.floor(minutes / 1440), Math.floor(minutes / 60) % 24];
  return `${days ? `${days} d ` : ""}${hours}:${two(minutes % 60)}:${two(rest)}`;
}
