import type { LakeChange } from '../engine/control/lake-manifest.js';
import { stageTables } from '../engine/steps/load-fact.js';
import type { Target } from '../engine/targets/target.js';
import { ALL_TARGETS } from '../engine/targets/targets.js';
import { inStep, type Dependencies, type RunRef } from './in-step.js';

const describeFiles = ({ folder, add }: LakeChange) => ({ table: folder, files: add.length });

export const loadFact =
  (dependencies: Dependencies) =>
  async ({ runId }: RunRef) => {
    const staged = await inStep(dependencies, (context) => stageTables(context, runId));
    const describe = (target: Target, change: unknown) =>
      target.keeps === 'rows' ? target.describe(change) : describeFiles(change as LakeChange);
    return Object.fromEntries(
      ALL_TARGETS.map(([name, target]) => [
        name,
        (staged.changes[name] ?? []).map((change) => describe(target, change)),
      ]),
    );
  };
