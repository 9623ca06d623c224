// `npm test` leaves out long cases whose behaviour another test also covers. `npm run test:slow` runs them too.
import { test } from 'vitest';

export const IS_SLOW_RUN = import.meta.env.MODE === 'slow';

export const slowTest = test.runIf(IS_SLOW_RUN);

/** Further cases for `test.each`, as in `test.each(['postgres', ...slowCases('lake')])`. */
export const slowCases = <Cases extends unknown[]>(...cases: Cases): Cases[number][] => (IS_SLOW_RUN ? cases : []);

/** How many cases a property test draws. */
export const propertyCases = (usual: number, slow: number) =>
  Number(process.env.PROPERTY_CASES ?? (IS_SLOW_RUN ? slow : usual));
