// One sound for each urgency. They differ in rhythm as well as in pitch, for those who hear high notes badly.
// A note is its pitch in Hz, and its start and length in seconds.
const SOUNDS = {
  danger: { everyMs: 3000, volume: 0.7, notes: [[784, 0, 0.12], [784, 0.2, 0.12], [784, 0.4, 0.12], [988, 0.8, 0.12], [988, 1, 0.25]] },
  check: { everyMs: 8000, volume: 0.5, notes: [[659, 0, 0.3], [523, 0.4, 0.5]] },
  equipment: { everyMs: 20000, volume: 0.5, notes: [[330, 0, 0.7]] },
};
const ORDER = Object.keys(SOUNDS);
const audio = window.AudioContext ? new AudioContext() : null;
let last = { at: 0, urgency: "" };

export const canSound = () => audio?.state === "running";
export const allowSound = async () => audio?.resume();

export function play(urgency) {
  if (!canSound()) return;
  const { volume, notes } = SOUNDS[urgency];
  for (const [frequency, startS, lengthS] of notes) {
    const tone = new OscillatorNode(audio, { frequency, type: "triangle" });
    const gain = new GainNode(audio, { gain: 0 }), at = audio.currentTime + startS;
    gain.gain.setTargetAtTime(volume, at, 0.01).setTargetAtTime(0, at + lengthS, 0.02);
    tone.connect(gain).connect(audio.destination);
    tone.start(at);
    tone.stop(at + lengthS + 0.15);
  }
}

// Called every second while something rings. What is more urgent than the last sound does not wait its turn.
export function ring(urgency) {
  const isWorse = ORDER.indexOf(urgency) < ORDER.indexOf(last.urgency);
  if (!canSound() || (!isWorse && Date.now() - last.at < SOUNDS[urgency].everyMs - 100)) return;
  last = { at: Date.now(), urgency };
  play(urgency);
}
