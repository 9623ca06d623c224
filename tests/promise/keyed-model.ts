// What keyed sources must hold, worked out from whole deliveries in plain JavaScript. It compares nothing and stores no
// difference, so it shares no step with the engine.

/** A source's state after each of its times, as `[time, Map(key, row)]`. */
type States = [time: number, rows: Map<number, object>][];

const isBad = (record, strict: boolean) => record.id === 'bad' || record.n === 'bad' || (strict && record.n === 3);

/** `snapshots` has `{ time, records }`. A rejected record keeps its key's earlier row, and one without a key keeps all. */
export function ofSnapshots(snapshots, strict: boolean): States {
  let rows = new Map();
  return snapshots.map(({ time, records }) => {
    const spared = new Set(records.filter((record) => isBad(record, strict)).map(({ id }) => id));
    const kept = [...rows].filter(([id]) => spared.has(id) || spared.has('bad'));
    const loaded = records.filter((record) => !isBad(record, strict));
    return [time, (rows = new Map([...kept, ...loaded.map((record) => [record.id, record])]))];
  });
}

/** `changes` are in the order in which they count, each with its `time`. */
export function ofChanges(changes, strict: boolean): States {
  const rows = new Map();
  const states = new Map();
  for (const { time, ...record } of changes.filter((change) => !isBad(change, strict))) {
    if (record.n === 0) rows.delete(record.id);
    else rows.set(record.id, record);
    states.set(time, new Map(rows));
  }
  return [...states];
}

/** The states of a query over some sources, at every time at which one of them has one. */
export function ofQuery(sources: States[], query: (...rows) => Map<number, object>): States {
  const times = [...new Set(sources.flat().map(([time]) => time))].sort((a, b) => a - b);
  const asOf = (states: States, time) => states.findLast(([at]) => at <= time)?.[1] ?? new Map();
  return times.map((time) => [time, query(...sources.map((states) => asOf(states, time)))]);
}

export const currentOf = (states: States) => [...(states.at(-1)?.[1].values() ?? [])].map(Object.values);

/** Each row that a key has had, as its values, its start and its end. */
export function versionsOf(states: States) {
  const open = new Map();
  const versions = [];
  for (const [time, rows] of states) {
    for (const [id, version] of open) {
      if (JSON.stringify(rows.get(id)) === JSON.stringify(version.row)) continue;
      version.to = time;
      open.delete(id);
    }
    for (const [id, row] of rows) if (!open.has(id)) open.set(id, versions[versions.push({ row, from: time }) - 1]);
  }
  return versions.map(({ row, from, to = null }) => [...Object.values(row), from, to]);
}
