import type { CatalogTable } from '../../sources/source-kind.js';
import { ident } from '../../sql/quote.js';
import type { ColumnProfile, Group } from '../profile/profile.js';
import { parseName, singular, subjectOf, wordsOf } from '../profile/words.js';
import { CHANGED_AT, isMeasure, isName, isPeriod, LIFE_DATE, SNAPSHOT_AT, startsAMeasure } from './vocabulary.js';

/** A natural key is indexed, and Postgres limits the size of an index entry. */
const MAX_KEY_LENGTH = 200;

/** A profiled column, with its name split into words. */
export interface Column extends ColumnProfile {
  /** The words of its name, without a prefix that all of the file's columns have. */
  words: string[];
  /** Those words in the singular, and without the one that marks an id: `customer` for `customer_id`. */
  stem: string[];
  isId: boolean;
}

/** A reference from one file to another, or to itself. */
export interface Link {
  columns: Column[];
  target: Entity;
  /** The columns of `target` that they equal: its key, or another unique column. */
  to: Column[];
  /** How good the evidence is. */
  score: number;
  /** The link rests on matching values alone, and not on the column's name. */
  isGuess?: boolean;
  /** One of its several columns may be null while another is not, and the row then refers to nothing. */
  mayBePartial?: boolean;
}

/** How several records of one key are versions of one row. */
export interface Changes {
  /** The columns that order a key's versions. Without any, the later file wins. */
  clock: Column[];
  snapshots?: boolean;
  partial?: boolean;
  /** The column that marks a deletion, and the SQL that follows its name in the condition. */
  deleted?: { column: Column; test: string };
  /** The columns that were seen to change. */
  changing: Column[];
}

/** What one group of files or one table of a database holds, as far as it has been worked out. */
export interface Entity {
  group: Group;
  table?: CatalogTable;
  columns: Column[];
  /** What its tables are named after, such as `order_items`. */
  title: string;
  /** What one record is, such as `order` and `item`. */
  noun: string[];
  /** The prefix that all of its columns have. */
  prefix?: string;
  /** A relation with its loadable records, and their number. */
  rows: string;
  count: number;
  /** The column that has the date of a record's file or folder. */
  fileDate?: Column;
  key?: Column[];
  /** How many records lack the key, or share it with one that differs without being a version of it. */
  clashes: number;
  /** The columns besides the key that are unique too. */
  otherKeys: Column[];
  changes?: Changes;
  links: Link[];
  /** The items of each list of structs. */
  items: Map<Column, Entity>;
  /**
   * A `wide` file is related to no other. It becomes a fact, with dimensions made from its own columns. A `folded` table
   * gives its columns to the dimensions that refer to it.
   */
  role: 'dimension' | 'fact' | 'wide' | 'folded';
  /** A fact that only pairs members, as film_actor does. */
  isBridge?: boolean;
  /** A dimension that only pairs members, as inventory does. A fact that refers to it also refers to those. */
  isJunction?: boolean;
  /** A dimension that keeps the history of the columns that are folded into it. */
  tracksFolded?: boolean;
  doubts: string[];
}

/** `subjects` has the words of each group's name that say what it holds. */
export function entitiesOf(groups: Group[], subjects = groups.map(({ name }) => subjectOf(name))): Entity[] {
  // A word in every file's name, such as that of the company, says nothing about any one of them.
  const isEverywhere = (word: string) =>
    groups.length > 2 && subjects.every((words) => words.length > 1 && words.includes(word));
  return groups.map((group, index) => {
    const subject = subjects[index]!.filter((word) => !isEverywhere(word));
    const isShared = subjects.some((other, at) => at !== index && other.join() === subjects[index]!.join());
    const title = subject.length && !isShared ? subject : wordsOf(group.name);
    const noun = title.map(singular);
    const names = group.columns.map(({ name }) => wordsOf(name));
    const [first = ''] = names[0] ?? [];
    const hasPrefix =
      names.length > 1 &&
      first.length <= 4 &&
      !noun.includes(first) &&
      names.every((words) => words.length > 1 && words[0] === first);
    return {
      group,
      columns: group.columns.map((column) => columnOf(column, hasPrefix)),
      title: title.join('_'),
      noun,
      prefix: hasPrefix ? first : undefined,
      rows: '',
      count: 0,
      clashes: 0,
      otherKeys: [],
      links: [],
      items: new Map(),
      role: 'wide',
      doubts: [],
    };
  });
}

export function columnOf(column: ColumnProfile, hasPrefix = false): Column {
  const words = wordsOf(column.name).slice(hasPrefix ? 1 : 0);
  return { ...column, words, ...parseName(words.join('_')) };
}

export const sqlOf = (columns: Column[]): string => columns.map(({ name }) => ident(name)).join(', ');
export const namesOf = (columns: Column[]): string => columns.map(({ name }) => name).join(', ');
export const isCalled = (pattern: RegExp) => (column: Column) => pattern.test(column.words.join('_'));

export const isNumber = ({ type }: Column): boolean => /^(bigint|double|decimal\(\d+,\d+\))$/.test(type);
export const isTime = ({ type }: Column): boolean => type === 'date' || type === 'timestamp';

export const isWhen = (column: Column): boolean => isTime(column) || isPeriod(column.stem.at(-1));

export const mayBeKey = ({ type, max_length, note, distinct }: ColumnProfile): boolean =>
  /^(text|bigint)$/.test(type) && max_length <= MAX_KEY_LENGTH && !note && distinct > 0;

export const isCounted = ({ isId, stem, words }: Column): boolean =>
  !isId && (isMeasure(stem.at(-1)) || (words.length > 1 && startsAMeasure(words[0])));

/** The columns that say when an event happened. Dates that could be read two ways count, although they load as text. */
export const eventDatesOf = ({ columns, fileDate, changes }: Entity): Column[] =>
  columns.filter(
    (column) =>
      column !== fileDate &&
      !changes?.clock.includes(column) &&
      (isTime(column) || column.words.includes('date')) &&
      ![CHANGED_AT, SNAPSHOT_AT, LIFE_DATE].some((pattern) => isCalled(pattern)(column)),
  );

/** Whether the records have names, as people, places and things do. An order's `ship_name` is not the order's own. */
export function hasNames(entity: Entity): boolean {
  const isDated = eventDatesOf(entity).length > 0;
  const own = new RegExp(`^(${entity.noun.join('|')}|first|last|full|sur|given|family|company|user|display|_)*$`);
  return entity.columns.some(
    ({ type, words }) =>
      type === 'text' &&
      ((isName(words.at(-1)) && (!isDated || own.test(words.slice(0, -1).join('_')))) ||
        (!isDated && /^desc(ription)?$/.test(words.at(-1)!))),
  );
}

export const linkOf = ({ links }: Entity, column: Column): Link | undefined =>
  links.find(({ columns }) => columns.includes(column));

export const withItems = (entities: Entity[]): Entity[] =>
  entities.flatMap((entity) => [entity, ...entity.items.values()]);

export const referrersOf = (entity: Entity, all: Entity[]): Entity[] =>
  all.filter((other) => other !== entity && other.links.some(({ target }) => target === entity));
