import type { GivenParams } from '../definition/apply-params.js';
import type { ErasedValue } from '../rules/erased-values.js';

export interface RunRequest extends GivenParams {
  pipeline: string;
  database?: string;
  undo?: number;
  replay?: boolean | number;
  move?: { from: string; to: string };
  repair?: boolean | { dropMissing?: boolean; deployed?: boolean };
  restore?: boolean;
  erase?: ErasedValue[];
}

/** The fields of a request that make its run other than a load. At most one is set. */
const FIELDS = ['undo', 'replay', 'move', 'repair', 'restore', 'erase'] as const;

export type RunKind = 'load' | (typeof FIELDS)[number];

export const kindOf = (request: RunRequest): RunKind => FIELDS.find((kind) => request[kind]) ?? 'load';
