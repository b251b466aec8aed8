// The sound of STOP. Browsers allow sound, and keeping the screen on, only after a touch.

const BEEPS = 12;
const BEEP_S = 0.3;

export class Alarm {
  #context;
  #tone;
  #wanted = false;

  constructor(onReady) {
    const unlock = async () => {
      navigator.wakeLock?.request("screen").catch(() => {});
      if (this.ready) return;
      this.#context ??= new AudioContext();
      await this.#context.resume();
      onReady();
    };
    addEventListener("click", unlock);
    addEventListener("keyup", unlock);
  }

  get ready() {
    return this.#context?.state === "running";
  }

  /** One short, soft note, which is not to be taken for STOP. */
  chime() {
    if (!this.ready) return;
    const note = new OscillatorNode(this.#context, { frequency: 520 });
    note.connect(new GainNode(this.#context, { gain: 0.4 })).connect(this.#context.destination);
    note.start();
    note.stop(this.#context.currentTime + BEEP_S);
  }

  /** Sounds for a few seconds when it is turned on: long enough to be heard, short enough to hear the radio. */
  set(on) {
    if (on === this.#wanted) return;
    this.#wanted = on;
    this.#tone?.stop();
    this.#tone = null;
    if (!on || !this.ready) return;
    const now = this.#context.currentTime;
    this.#tone = new OscillatorNode(this.#context, { type: "square" });
    for (let beep = 0; beep < BEEPS; beep++) this.#tone.frequency.setValueAtTime(beep % 2 ? 660 : 880, now + beep * BEEP_S);
    this.#tone.connect(new GainNode(this.#context, { gain: 0.5 })).connect(this.#context.destination);
    this.#tone.start(now);
    this.#tone.stop(now + BEEPS * BEEP_S);
    navigator.vibrate?.([400, 200, 400]);
  }
}
