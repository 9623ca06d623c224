// Tests come in three tiers, each of which includes the one before: `npm test`, `npm test -- --mode ci`, which .ci/run
// calls, and `npm run test:slow`. A whole file joins a tier by its name: *.test.ts, *.ci.ts or *.slow.ts.
import { test } from 'vitest';

export const IS_SLOW_RUN = import.meta.env.MODE === 'slow';
export const IS_CI_RUN = IS_SLOW_RUN || import.meta.env.MODE === 'ci';

/** A long test that every change must pass. */
export const ciTest = test.runIf(IS_CI_RUN);

/** A long test of behaviour that another test also covers. */
export const slowTest = test.runIf(IS_SLOW_RUN);

/** Further cases for `test.each`, as in `test.each(['postgres', ...slowCases('lake')])`. */
export const slowCases = <Cases extends unknown[]>(...cases: Cases): Cases[number][] => (IS_SLOW_RUN ? cases : []);

/** How many cases a property test draws in `npm test`, and how many in the longer tiers. */
export const propertyCases = (usual: number, longer: number) =>
  Number(process.env.PROPERTY_CASES ?? (IS_CI_RUN ? longer : usual));

/** Fixed, so that a failure in CI comes from the change and can be repeated. */
export const PROPERTY_SEED = Number(process.env.PROPERTY_SEED ?? 1);
