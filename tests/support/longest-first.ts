import { BaseSequencer, type TestSpecification } from 'vitest/node';

/** Short files that take long. Without the times of an earlier run, Vitest goes by size and would start them last. */
const LONG = /\/(chaos|clean-load|own-data|worker-process|embedded-run)\.test\.ts$|\.(ci|slow)\.ts$/;

/** Starts the long files first, so that no core is idle while the last of them ends. */
export class LongestFirst extends BaseSequencer {
  override async sort(files: TestSpecification[]) {
    const rank = ({ moduleId }: TestSpecification) => (LONG.test(moduleId) ? 0 : 1);
    return (await super.sort(files)).sort((a, b) => rank(a) - rank(b));
  }
}
