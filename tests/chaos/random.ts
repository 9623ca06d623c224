export type Random = ReturnType<typeof seededRandom>;

/** A linear congruential generator: its upper bits are even enough for picking faults. */
export function seededRandom(seed: number) {
  let state = Math.imul(seed, 0x9e3779b9);
  const fraction = () => (state = (Math.imul(state, 1664525) + 1013904223) >>> 0) / 2 ** 32;
  const below = (limit: number) => Math.floor(fraction() * limit);
  return { fraction, below, pick: <T>(choices: readonly T[]) => choices[below(choices.length)] };
}
