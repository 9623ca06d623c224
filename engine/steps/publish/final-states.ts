import { sourceBehind } from '../../model/bound-table.js';
import { compact } from '../../model/state/compact.js';
import { forgetErased, keepOnlyKeys, withoutRemoved } from '../../model/state/forget-erased.js';
import { nextTables } from '../../plan/next-published.js';
import type { OpenRun } from '../run/open-model-run.js';

/** The tables as the publish will store them: compacted, and after an erasure without anything of its records. */
export async function finalStates({
  states,
  plan,
  model,
  builds,
  published,
}: OpenRun): Promise<ReturnType<typeof nextTables>> {
  const { erasing } = plan.work;
  const erasures = erasing && { ...plan.erasures, values: plan.work.newErasures };
  for (const [name, build] of Object.entries(builds)) {
    const table = model.tables.find((each) => each.name === name);
    // A borrowed dimension's removed rows are purged at once, since its own pipeline may have erased them.
    if (model.borrowed.some((each) => each.name === name))
      build.state = await withoutRemoved(states, name, build.state);
    else if (table && erasures) {
      const traces = erasures.values.some(({ source }) =>
        table.reads.sources.some((read) => sourceBehind(model, read) === source),
      )
        ? erasing.traces
        : [];
      build.state = await forgetErased(
        states,
        name,
        { before: published[name], after: build.state },
        { erasures, traces },
      );
    }
    build.state = await compact(states, name, build.state);
  }

  const next = nextTables(plan, builds);
  for (const [name, table] of Object.entries(next.tables))
    if (erasures && !table.fingerprint) table.state = await keepOnlyKeys(states, name, table.state, erasures);
  return next;
}
