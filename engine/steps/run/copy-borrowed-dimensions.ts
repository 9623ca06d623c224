import { splitBorrowed } from '../../definition/borrowed.js';
import { DataError } from '../../errors.js';
import { hashOf } from '../../hash-of.js';
import { borrowedDimension, copyBorrowed } from '../../model/borrowed-dimension.js';
import { isSameState } from '../../model/state/table-state.js';
import { readLent } from '../../plan/lending.js';
import { inLake } from '../../storage/lake-layout.js';
import type { OpenRun } from './open-model-run.js';
import type { StepContext } from './run-step.js';

/**
 * Copies the keys of each borrowed dimension as it is published now. Its pipeline takes turns of its own, and may
 * publish again and sweep these files away while they are read. The copy then starts again from the newer ones.
 */
export async function copyBorrowedDimensions({ database, lake }: StepContext, run: OpenRun): Promise<void> {
  for (const dimension of run.model.borrowed) {
    const { name } = dimension;
    const place = (path: string) => inLake(lake, splitBorrowed(name)[0]!, path);
    const read = async () => (await readLent(database, run.pipeline))[name]!;
    for (let state = await read(); !run.builds[name];) {
      if (hashOf(borrowedDimension(name, state)) !== hashOf(dimension))
        throw new DataError(`${name} got other columns while this run was under way.\nRun again.`);
      const parts = state.parts.map((part) => ({ ...part, path: place(part.path) }));
      await copyBorrowed(run, dimension, { ...state, parts, removals: state.removals?.map(place) }).catch(
        async (error: unknown) => {
          const tried = state;
          state = await read();
          if (isSameState(tried, state)) throw error;
        },
      );
    }
  }
}
