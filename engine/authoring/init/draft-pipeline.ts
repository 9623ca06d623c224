import { basename, relative, resolve, sep } from 'node:path';
import { Document, isMap, isScalar, isSeq, visit, type Node, type YAMLMap } from 'yaml';
import { DataError } from '../../errors.js';
import { ident } from '../../sql/quote.js';
import { isUrl } from '../../storage/paths.js';
import { count, counted, shorten } from '../../wording.js';
import { fileNameOf } from '../profile/file-patterns.js';
import { Names, snakeCase } from '../profile/names.js';
import type { ColumnProfile, Group, Profile } from '../profile/profile.js';
import { patternsOf, sourceOf } from './draft-source.js';
import { draftTables } from './draft-tables.js';
import { explainDraft } from './explain-draft.js';
import type { DraftTable } from './select-list.js';
import { studyFiles } from './study-files.js';

export interface Draft {
  name: string;
  yaml: string;
  /** Sentences for the user: on the records that cannot load, on what was decided, and on what is unsure. */
  broken: string[];
  decisions: string[];
  doubts: string[];
}

const comment = (...lines: string[]) =>
  lines.map((line) => ` ${line.replace(/[\p{Cc}\p{Zl}\p{Zp}\ufeff\ufffe\uffff]/gu, ' ')}`).join('\n');

/** A name for the pipeline, from the file or folder that was profiled. */
export function pipelineName({ path, groups }: Pick<Profile, 'path' | 'groups'>, outFolder?: string): string {
  const candidates = [
    outFolder ? basename(resolve(outFolder)) : '',
    /[*?{]/.test(fileNameOf(path)) ? '' : fileNameOf(path).replace(/\..*/, ''),
    groups[0]?.name ?? '',
  ];
  const names = candidates.map((name) =>
    snakeCase(name.normalize('NFKD').replace(/\p{M}/gu, '').replace(/\W/g, ' ')).replaceAll('_', '-').slice(0, 40),
  );
  return (
    names.find((name) => /^[a-z]/.test(name) && !/^(starlift$|public$|information-schema$|pg-)/.test(name)) ??
    'my-pipeline'
  );
}

/** Drafts a pipeline, to be saved in `outFolder`, that loads every record of the profiled files that is not broken. */
export async function draftPipeline(profile: Profile, outFolder: string, timeZone?: string): Promise<Draft> {
  const groups = profile.groups.filter(({ columns }) => columns.length);
  if (!groups.length) {
    throw new DataError(
      `${profile.path} holds no record to learn the columns from.\nGive files that have data in them.`,
    );
  }
  const name = pipelineName(profile, outFolder);
  const document = new Document({ name, params: { input: inputFrom(profile.root, outFolder) } });
  const add = (section: string, { name, comment: text, settings }: DraftTable) => {
    const key = document.createNode(name);
    key.commentBefore = comment(text);
    if (!document.has(section)) document.set(document.createNode(section), document.createNode({}));
    (document.get(section) as YAMLMap).set(key, document.createNode(settings, { aliasDuplicateObjects: false }));
  };

  const { entities, broken } = await studyFiles(groups, profile.root);
  const names = new Names(groups.map((group) => group.name));
  const views = new Map<string, string>();
  for (const entity of entities) {
    const { group } = entity;
    const patterns = patternsOf(entity);
    const sources = patterns.map(() => (patterns.length > 1 ? names.claim(group.name) : group.name));
    for (const [index, source] of sources.entries()) {
      add('sources', {
        name: source,
        comment: summaryOf(group),
        settings: sourceOf(entity, patterns[index]!, timeZone),
      });
      for (const column of entity.columns)
        annotate(document.getIn(['sources', source, 'columns', column.name], true) as Node, column);
    }
    if (sources.length > 1)
      views.set(group.name, sources.map((source) => `select * from ${ident(source)}`).join('\nunion all '));
  }

  const { dimensions, facts, main } = draftTables(entities, names, views);
  if (views.size) document.set(document.createNode('views'), document.createNode(views));
  for (const dimension of dimensions) add('dimensions', dimension);
  for (const fact of facts) add('facts', fact);

  const { decisions, doubts } = explainDraft(main);
  const section = (title: string, lines: string[]) =>
    lines.length ? [title, ...lines.map((line) => `- ${line}`)] : [];
  document.commentBefore = comment(
    `Drafted by starlift init from ${counted(profile.sampled, 'file')}. It runs as it is; the dimensions are guesses.`,
    'Each type holds every value seen. Add required, check and sizes to reject what should not load.',
    ...profile.skipped.slice(0, 10).map(({ reason }) => `Left out: ${reason}`),
    ...section('Broken records:', broken),
    ...section('Decided:', decisions),
    ...section('Unsure:', doubts),
  );
  layOut(document);
  return { name, yaml: document.toString({ lineWidth: 0 }), broken, decisions, doubts };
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

function annotate(rule: Node, { type, nulls, distinct, min, max, max_length, note }: ColumnProfile): void {
  const facts = [
    ...(distinct ? [`${count(distinct)} distinct`] : []),
    ...(nulls ? [`${count(nulls)} empty`] : []),
    ...(type === 'text' && max_length ? [`up to ${counted(max_length, 'character')}`] : []),
    ...(/^(bigint|decimal|double|date|timestamp)[^[]*$/.test(type)
      ? [`${shorten(min ?? '', 32)} to ${shorten(max ?? '', 32)}`]
      : []),
  ];
  if (isMap(rule)) rule.flow = true;
  if (note ?? facts.length) rule.comment = comment(note ?? facts.join(', '));
}

/** Formats the YAML: blank lines between sections and tables, and lists, references and calendar ranges on one line. */
function layOut(document: Document): void {
  visit(document, {
    Pair(index, { key, value }, path) {
      const depth = path.filter((node) => isMap(node)).length;
      if (isScalar(key) && Number(index) > 0 && depth <= 2) key.spaceBefore = true;
      const isSetting = isScalar(key) && depth >= 3 && key.value !== 'columns';
      if (isSetting && (isSeq(value) || (isMap(value) && (value.has('match') || value.has('to'))))) value.flow = true;
    },
  });
}
