import type { Random } from './random.js';

export const STEPS = [
  'startControlRun',
  'ingestBronze',
  'cleanSilver',
  'loadDimensions',
  'resolveSurrogateKeys',
  'loadFact',
  'finishRun',
];

export const KINDS = ['kill', 'pause', 'postgres', 'temporal', 'commit', 's3', 'cancel', 'terminate'] as const;
export type Kind = (typeof KINDS)[number];

export interface Fault {
  kind: Kind;
  step: string;
  /** The fault lands on the first such message once the step has sent `after` of them. */
  on: 'any' | 'commit' | 's3';
  after: number;
}

/** The publish has the most to go wrong, so it is drawn more often. */
export const STEP_DRAW = [...STEPS, 'finishRun', 'finishRun'];
export const KIND_DRAW: Kind[] = [...KINDS, 'kill', 'kill', 'pause', 'commit', 's3'];

/** A fault at a random point of its step, as long as `traffic` shows that step to be. None if it cannot land there. */
export function planFault(kind: Kind, step: string, traffic: Map<string, number>, random: Random): Fault[] {
  const on = kind === 'commit' || kind === 's3' ? kind : 'any';
  const messages = traffic.get(`${step} ${on}`);
  return messages ? [{ kind, step, on, after: random.below(messages) }] : [];
}
