// Where there is no movie, an element gets the part of a video's interface that the player uses.
function keepTime(element) {
  let [time, since] = [0, 0];
  const now = () => performance.now() / 1000;
  Object.defineProperty(element, "currentTime", {
    get() {
      if (!this.paused) time = Math.min(time + this.playbackRate * (now() - since), clock.duration);
      since = now();
      if (time === clock.duration) this.paused = true;
      return time;
    },
    set(value) {
      [time, since] = [value, now()];
    },
  });
  Object.assign(element, {
    paused: true,
    playbackRate: 1,
    async play() {
      if (this.currentTime === clock.duration) time = 0;
      this.paused = false;
      this.dispatchEvent(new Event("play"));
    },
    pause() {
      time = this.currentTime;
      this.paused = true;
      this.dispatchEvent(new Event("pause"));
    },
  });
}
