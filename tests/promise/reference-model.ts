// What the property test's pipeline must give, worked out with arrays. It imports nothing from the engine.
import { play, versionAt } from './deletes-model.js';

const same = (x, y) => JSON.stringify(x) === JSON.stringify(y);
const personOf = (row) => [row.a, row.b];
const isNobody = (row) => row.a === null && row.b === null;
const byTime = (x, y) => (x.t ?? -1) - (y.t ?? -1);

function groups(rows, keyOf) {
  const found = new Map();
  for (const row of rows) {
    const key = JSON.stringify(keyOf(row));
    found.set(key, [...(found.get(key) ?? []), row]);
  }
  return [...found.values()];
}

/** Rows come in order of path and record, and the sort is stable: so the last is the latest, then the later. */
const winner = (rows) => rows.toSorted(byTime).at(-1);

/** Which files count, after any sequence of writes, runs, undos and replays. Paths start with the source's name. */
export class Ledger {
  /** By path, a file's `text` and `records`. */
  disk = new Map();
  seen = new Map();
  deliveries = [];
  /** Each `[source, column, value]`. */
  erased = [];
  /** The size that the lookup gives to the amounts 2 and 3: as it stands, and as the last load found it. */
  deployedSize = 'big';
  publishedSize = 'big';

  constructor(
    public onChange,
    readonly archives,
  ) {}

  /** The file at the path `open` is being written. */
  run(runId, open?) {
    this.publishedSize = this.deployedSize;
    for (const [path, { text, records }] of [...this.disk].filter(([path]) => path !== open)) {
      const before = this.seen.get(path);
      const isAgain = before?.archived && this.onChange === 'append';
      const latest = this.deliveries.findLast((delivery) => delivery.path === path);
      const last = this.live(path).find(({ original }) => original === latest.original) ?? latest;
      if (isAgain || (before?.text !== text && this.live(path).at(-1)?.text !== text)) {
        const isLonger = last && text !== last.text && text.startsWith(last.text);
        const grown = isLonger && (!isAgain || (/[^\n]$/.test(last.text) && text[last.text.length] !== '\n'));
        const original = last && (grown || this.onChange === 'replace') ? last.original : this.deliveries.length;
        this.deliveries.push({ path, text, records, runId, original, undone: false });
      }
      const archived = this.archives && this.live(path).at(-1)?.text === text;
      this.seen.set(path, { text, archived });
      if (archived) this.disk.delete(path);
    }
  }

  setUndone(runId, undone) {
    for (const delivery of this.deliveries) if (delivery.runId === runId) delivery.undone = undone;
  }

  runs(undone) {
    return [...new Set(this.deliveries.filter((each) => each.undone === undone).map((each) => each.runId))];
  }

  live(path) {
    const kept = this.deliveries.filter((delivery) => delivery.path === path && !delivery.undone);
    return groups(kept, (delivery) => delivery.original).map((corrections) => corrections.at(-1));
  }

  records(folder) {
    const paths = [...this.seen.keys()].filter((path) => path.startsWith(folder)).sort();
    return paths
      .flatMap((path) =>
        this.live(path).flatMap(({ records, original }) => records.map((record) => ({ ...record, path, original }))),
      )
      .filter(
        (record) => !this.erased.some(([source, column, value]) => source === folder && record[column] === value),
      );
  }
}

function versionsOf(people) {
  return groups(people, personOf).flatMap((rows) => {
    const moments = groups(rows, (row) => row.t)
      .map(winner)
      .sort(byTime);
    const starts = moments.filter((row, index) => index === 0 || row.city !== moments[index - 1].city);
    const { name } = moments.at(-1);
    return starts.map(({ a, b, city, t }, index) => ({ a, b, city, name, from: t, to: starts[index + 1]?.t ?? null }));
  });
}

/** A sale's versions: a new one whenever its person changes, or that person gets a new version. */
function saleVersions(sales, people) {
  return groups(sales, (sale) => sale.id).flatMap((rows) => {
    const moments = groups(rows, (row) => row.t)
      .map(winner)
      .sort(byTime);
    const states = [null, 1, 2, 3, 4, 5].flatMap((t) => {
      const sale = moments.findLast((moment) => byTime(moment, { t }) <= 0);
      if (!sale) return [];
      const own = isNobody(sale) ? [] : people.filter((version) => same(personOf(version), personOf(sale)));
      return [{ t, sale, person: own.find(({ to }) => to === null || (t ?? 0) < to) }];
    });
    const starts = states.filter(
      ({ sale, person }, n) =>
        !n || person !== states[n - 1].person || !same(personOf(sale), personOf(states[n - 1].sale)),
    );
    return starts.map(({ t, sale, person }, n) => [
      sale.id,
      moments.at(-1).amount,
      t,
      starts[n + 1]?.t ?? null,
      !!person,
      person?.a ?? null,
      person?.b ?? null,
      person?.from ?? null,
    ]);
  });
}

function tablesWithDeletes(people, sales, rejects) {
  const [timed, timedRejects] = [sales, rejects].map((rows) => rows.filter(({ t }) => t !== null));
  const snapshotMembers = play(
    timed,
    { snapshots: true, history: ['a'] },
    timedRejects.map(({ id, t }) => (id === null ? { t } : { id, t })),
  );
  const pointsTo = (value, t) => {
    const member = snapshotMembers.find(({ id }) => id !== null && id === value);
    return member ? [member.id, versionAt(member, t).from] : [null, null];
  };
  const live = (keys) => keys.flatMap(({ last, isDeleted }) => (isDeleted ? [] : [[last.id, last.amount, last.t]]));
  const fed = people.map(({ a, ...row }) => ({ ...row, id: a }));
  return {
    dim_snapshot: snapshotMembers.flatMap(({ id, versions, last, isDeleted }) =>
      versions.map(({ a, from, to }) => [id, a, last.amount, from, to, isDeleted, ...pointsTo(last.amount, null)]),
    ),
    dim_fed: play(fed, { deleted: ({ name }) => name === 'z', partial: true }).map(({ id, last, isDeleted }) => [
      id,
      last.city,
      last.name,
      isDeleted,
    ]),
    // A reject speaks for the snapshots of its own delivery, and not for others that were appended at its path.
    fact_open: live(
      play(
        timed.map((row) => ({ ...row, path: row.original })),
        { snapshots: true },
        rejects.map(({ original }) => ({ path: original })),
      ),
    ),
    fact_fed: live(play(sales, { deleted: ({ amount }) => amount === 3 })).map((row) => [
      ...row,
      ...pointsTo(row[0], row[2]),
    ]),
  };
}

export function expectedTables(ledger) {
  const people = ledger.records('people');
  const sales = ledger.records('sales').filter((sale) => sale.amount !== 'bad');
  const rejects = ledger.records('sales').filter((sale) => sale.amount === 'bad');

  const real = versionsOf(people);
  const latest = groups(sales, (sale) => sale.id).map(winner);
  const inferred = groups(latest, personOf)
    .map(([sale]) => sale)
    .filter((sale) => !isNobody(sale) && !real.some((version) => same(personOf(version), personOf(sale))))
    .map(({ a, b }) => ({ a, b, city: null, name: null, from: null, to: null }));
  const versions = [...real, ...inferred];

  const pointsTo = (sale, among, time) => {
    const own = isNobody(sale) ? [] : among.filter((version) => same(personOf(version), personOf(sale)));
    const version = time === null ? own.at(-1) : own.find((each) => each.to === null || time < each.to);
    return version ? [true, version.a, version.b, version.from] : [false, null, null, null];
  };

  const cities = groups(
    people.filter((row) => row.name !== 'z'),
    (row) => row.city,
  ).map((rows) => [rows.at(-1).city, rows.at(-1).name]);
  const wanted = new Set(real.map((version) => version.city));
  for (const city of wanted) if (city !== null && !cities.some(([known]) => known === city)) cities.push([city, null]);

  const total = (rows) => rows.reduce((sum, sale) => sum + sale.amount, 0);
  return {
    dim_city: cities,
    dim_person: versions.map(({ a, b, city, name, from, to }) => [a, b, city, name, from, to, to === null, city]),
    dim_sale: saleVersions(sales, real),
    fact_files: sales.map((sale) => [sale.path]),
    last_seen: groups(people, personOf)
      .map(winner)
      .map(({ a, b, name }) => [a, b, name]),
    fact_sales: latest.map((sale) => [sale.id, sale.amount, ...pointsTo(sale, versions, sale.t)]),
    fact_lines: sales.map((sale) => [
      sale.id,
      sale.amount,
      [2, 3].includes(sale.amount) ? ledger.publishedSize : null,
      ...pointsTo(sale, real, null),
    ]),
    fact_last: groups(sales, personOf).map((rows) => [rows.at(-1).amount]),
    fact_totals: groups(sales, (sale) => sale.a).map((rows) => [rows[0].a, rows.length, total(rows)]),
    fact_ranks: sales.map((sale) => [sale.amount, 1 + sales.filter((other) => other.amount < sale.amount).length]),
    fact_pairs: sales.flatMap((sale) =>
      people.filter((row) => row.a !== null && row.a === sale.a).map((row) => [sale.id, row.name]),
    ),
    fact_outer: people.flatMap((row) => {
      const matches = sales.filter((sale) => sale.b !== null && sale.b === row.b);
      return matches.length ? matches.map((sale) => [row.name, sale.amount]) : [[row.name, null]];
    }),
    fact_daily: groups(latest, (sale) => sale.t).map((rows) => [
      rows[0].t,
      rows.length,
      total(rows),
      Math.max(...rows.map((sale) => sale.amount)),
    ]),
    fact_best: groups(sales, (sale) => sale.id).map((rows) => {
      const [{ id, amount, a }] = rows.toSorted(
        (x, y) => y.amount - x.amount || ((x.a ?? 'z') < (y.a ?? 'z') ? -1 : 1),
      );
      return [id, amount, people.filter((row) => a !== null && row.a === a).length || null];
    }),
    fact_names: [
      ...new Set([...sales.map((sale) => sale.a), ...groups(people, personOf).map((rows) => winner(rows).name)]),
    ].map((name) => [name]),
    rejects: rejects.map((sale) => ['amount', sale.path]),
    ...tablesWithDeletes(people, sales, rejects),
  };
}
