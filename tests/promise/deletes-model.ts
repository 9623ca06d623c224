// What snapshots, deletes and partial rows must give, worked out by playing all rows in order of time. It imports nothing
// from the engine. A row has its key as `id`, its time as `t`, and `path`. Rows come in order of path and record.

const byTime = (x, y) => (x.t ?? -1) - (y.t ?? -1);
const distinct = (values) => [...new Set(values)];

/**
 * Each key's `versions` (its rows from `from` to `to`), its `last` values, and whether it `isDeleted`. A reject has
 * `path`, and `id` and `t` only if they can be read.
 */
export function play(rows, { history = [], snapshots = false, deleted = undefined, partial = false }, rejects = []) {
  const snapshotTimes = snapshots ? distinct(rows.map((row) => row.t)).sort((x, y) => x - y) : [];
  const mayHold = (t, id) => (reject) =>
    't' in reject
      ? reject.t === t && (!('id' in reject) || reject.id === id)
      : rows.some((row) => row.path === reject.path && row.t === t);

  return distinct(rows.map((row) => row.id)).flatMap((id) => {
    let known = {};
    let events = rows
      .filter((row) => row.id === id)
      .toSorted(byTime)
      .map((row) => {
        if (deleted?.(row)) return { t: row.t, isDeletion: true };
        const given = Object.entries(row).filter(([name, value]) => !partial || value !== null || name === 't');
        known = { ...row, ...known, ...Object.fromEntries(given) };
        return known;
      });
    if (history.length || snapshots) events = events.filter((event, index) => event.t !== events[index + 1]?.t);
    const absent = snapshotTimes.filter((t) => !events.some((event) => event.t === t) && !rejects.some(mayHold(t, id)));
    events = [...events, ...absent.map((t) => ({ t, isDeletion: true }))].sort(byTime);

    const versions = [];
    let open;
    for (const event of events) {
      if (open && !event.isDeletion && history.every((name) => open[name] === event[name])) continue;
      if (open) open.to = event.t;
      open = event.isDeletion ? undefined : { ...event, from: event.t, to: null };
      if (open) versions.push(open);
    }
    const last = events.findLast((event) => !event.isDeletion);
    return last ? [{ id, versions, last, isDeleted: !open }] : [];
  });
}

/** The version that a reference with this time points to: the last that had started, or else the first. */
export const versionAt = ({ versions }, t) =>
  t === null ? versions.at(-1) : (versions.findLast(({ from }) => (from ?? -1) <= t) ?? versions[0]);
