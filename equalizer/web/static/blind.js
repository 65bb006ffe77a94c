// The blind test for a song in the browser, with the rules and the view of the service's own (abx.py).

const SIGNIFICANT = 0.05;
const choose = (n, k) => (k ? (choose(n - 1, k - 1) * n) / k : 1);

export class BlindTest {
  listening = "a";
  #answers = [];
  #secrets;

  constructor(trials) {
    this.#secrets = [...crypto.getRandomValues(new Uint8Array(trials))].map((byte) => "ab"[byte % 2]);
  }

  get finished() {
    return this.#answers.length === this.#secrets.length;
  }

  get bypass() {
    return (this.listening === "x" ? this.#secrets[this.#answers.length] : this.listening) === "b";
  }

  answer(guess) {
    if (this.finished) return;
    this.#answers.push(guess);
    this.listening = this.finished ? "a" : "x";
  }

  view() {
    const trials = this.#secrets.length, view = { trials, answered: this.#answers.length, listening: this.listening, finished: this.finished };
    if (!this.finished) return view;
    const correct = this.#answers.filter((answer, index) => answer === this.#secrets[index]).length;
    let chance = 0;
    for (let count = correct; count <= trials; count++) chance += choose(trials, count) / 2 ** trials;
    const percent = chance >= 0.001 ? `${(100 * chance).toFixed(1)}%` : "under 0.1%";
    const meaning = chance <= SIGNIFICANT ? "You very likely hear the difference." : "That does not show that you hear a difference.";
    return { ...view, verdict: `${correct} of ${trials} right. Guessing does at least as well ${percent} of the time. ${meaning}` };
  }
}
