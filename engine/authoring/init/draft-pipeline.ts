import { relative, resolve, sep } from 'node:path';
import { DataError } from '../../errors.js';
import { ident } from '../../sql/quote.js';
import { isUrl } from '../../storage/paths.js';
import { count, counted, shorten } from '../../wording.js';
import { fileNameOf } from '../profile/file-patterns.js';
import { Names } from '../profile/names.js';
import type { ColumnProfile, Group, Profile } from '../profile/profile.js';
import { DraftDocument, pipelineName, type Draft } from './draft-document.js';
import { patternsOf, sourceOf } from './draft-source.js';
import { draftTables } from './draft-tables.js';
import { explainDraft } from './explain-draft.js';
import { studyFiles } from './study-files.js';

/** Drafts a pipeline, to be saved in `outFolder`, that loads every record of the profiled files that is not broken. */
export async function draftPipeline(profile: Profile, outFolder: string, timeZone?: string): Promise<Draft> {
  const groups = profile.groups.filter(({ columns }) => columns.length);
  if (!groups.length) {
    throw new DataError(
      `${profile.path} holds no record to learn the columns from.\nGive files that have data in them.`,
    );
  }
  const given = fileNameOf(profile.path);
  const name = pipelineName(outFolder, /[*?{]/.test(given) ? '' : given.replace(/\..*/, ''), profile.groups[0]!.name);
  const document = new DraftDocument(name, { params: { input: inputFrom(profile.root, outFolder) } });

  const { entities, broken } = await studyFiles(groups, profile.root);
  const names = new Names(groups.map((group) => group.name));
  const views = new Map<string, string>();
  for (const entity of entities) {
    const { group } = entity;
    const patterns = patternsOf(entity);
    const sources = patterns.map(() => (patterns.length > 1 ? names.claim(group.name) : group.name));
    for (const [index, source] of sources.entries()) {
      document.add('sources', {
        name: source,
        comment: summaryOf(group),
        settings: sourceOf(entity, patterns[index]!, timeZone),
      });
      for (const column of entity.columns) document.annotate(source, column.name, remarkOn(column));
    }
    if (sources.length > 1)
      views.set(group.name, sources.map((source) => `select * from ${ident(source)}`).join('\nunion all '));
  }

  const tables = draftTables(entities, names, views);
  document.addTables(views, tables);
  const heading = [
    `Drafted by starlift init from ${counted(profile.sampled, 'file')}. It runs as it is; the dimensions are guesses.`,
    'Each type holds every value seen. Add required, check and sizes to reject what should not load.',
    ...profile.skipped.slice(0, 10).map(({ reason }) => `Left out: ${reason}`),
  ];
  return document.finish(heading, { broken, ...explainDraft(tables.main) });
}

function inputFrom(root: string, outFolder: string): string {
  if (isUrl(root)) return root;
  const path = relative(resolve(outFolder), root).replaceAll(sep, '/');
  return path.startsWith('../../../') ? root : path || '.';
}

const summaryOf = ({ files, records, broken, header, footer }: Group) =>
  `${counted(records, 'record')} in ${counted(files.length, 'file')}.` +
  (broken ? ` Broken, and so listed by starlift rejects: ${count(broken)}.` : '') +
  (header === false ? ' The first row is taken for a record: name the columns.' : '') +
  (footer ? ` The last ${counted(footer, 'row')} of each file did not look like a record.` : '');

function remarkOn({ type, nulls, distinct, min, max, max_length, note }: ColumnProfile): string {
  const facts = [
    ...(distinct ? [`${count(distinct)} distinct`] : []),
    ...(nulls ? [`${count(nulls)} empty`] : []),
    ...(type === 'text' && max_length ? [`up to ${counted(max_length, 'character')}`] : []),
    ...(/^(bigint|decimal|double|date|timestamp)[^[]*$/.test(type)
      ? [`${shorten(min ?? '', 32)} to ${shorten(max ?? '', 32)}`]
      : []),
  ];
  return note ?? facts.join(', ');
}
