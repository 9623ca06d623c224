import { BaseSequencer, type TestSpecification } from 'vitest/node';

/** Short files that take long. Without the times of an earlier run, Vitest goes by size and would start them last. */
const LONG = /\/(chaos|own-data|worker-process|embedded-run)\.test\.ts$|\.(ci|slow)\.ts$/;

/** In CI this one takes most of the whole suite's time. */
const LONGEST = /\/clean-load\.test\.ts$/;

/** Starts the long files first, so that no core is idle while the last of them ends. */
export class LongestFirst extends BaseSequencer {
  override async sort(files: TestSpecification[]) {
    const rank = ({ moduleId }: TestSpecification) => (LONGEST.test(moduleId) ? 0 : LONG.test(moduleId) ? 1 : 2);
    return (await super.sort(files)).sort((a, b) => rank(a) - rank(b));
  }
}
