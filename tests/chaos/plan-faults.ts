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

export const KINDS = [
  'kill',
  'pause',
  'postgres',
  'temporal',
  'commit',
  'reset',
  's3',
  'azure',
  'cancel',
  'terminate',
] as const;
export type Kind = (typeof KINDS)[number];

/** The transfers that take many messages, with the kinds of fault that are aimed inside each. */
export const TRANSFERS = {
  copy: { title: 'A long `COPY`', kinds: ['kill', 'reset', 'pause', 'postgres'] },
  multipart: { title: 'A multipart upload to S3', kinds: ['kill', 's3', 'pause'] },
  blocks: { title: 'A block upload to Azure', kinds: ['kill', 'azure', 'pause'] },
} satisfies Record<string, { title: string; kinds: Kind[] }>;
export type Transfer = keyof typeof TRANSFERS;

/** What a worker is about to send. A message has every name that fits it, such as `s3` and `multipart`. */
export type Message = ('commit' | 's3' | 'azure' | Transfer)[];

export interface Fault {
  kind: Kind;
  step: string;
  /** The fault lands on the first such message once the step has sent `after` of them. */
  on: 'any' | Message[number];
  after: number;
  /** The transfer that was under way when it landed, if it was aimed at one. */
  inside?: Transfer;
}

/** The publish has the most to go wrong, so it is drawn more often. */
export const STEP_DRAW = [...STEPS, 'finishRun', 'finishRun'];
export const KIND_DRAW: Kind[] = [...KINDS, 'kill', 'kill', 'pause', 'commit', 's3', 'azure'];

const ONLY_ON: Partial<Record<Kind, Fault['on']>> = { commit: 'commit', reset: 'copy', s3: 's3', azure: 'azure' };

/** A fault at a random point of its step, as long as `traffic` shows that step to be. None if it cannot land there. */
export function planFault(
  kind: Kind,
  step: string,
  traffic: Map<string, number>,
  random: Random,
  inside?: Transfer,
): Fault[] {
  const on = inside ?? ONLY_ON[kind] ?? 'any';
  const messages = traffic.get(`${step} ${on}`);
  return messages ? [{ kind, step, on, after: random.below(messages) }] : [];
}
