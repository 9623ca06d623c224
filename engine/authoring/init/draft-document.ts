import { basename, resolve } from 'node:path';
import { Document, isMap, isScalar, isSeq, visit, type Node, type YAMLMap } from 'yaml';
import { snakeCase } from '../profile/names.js';
import type { DraftTable } from './select-list.js';

/** Sentences for the user: on the records that cannot load, on what was decided, and on what is unsure. */
export interface Findings {
  broken: string[];
  decisions: string[];
  doubts: string[];
}

export interface Draft extends Findings {
  name: string;
  yaml: string;
}

/** The first of these that makes a valid name for a pipeline, after the name of its folder. */
export function pipelineName(outFolder: string, ...candidates: string[]): string {
  const names = [basename(resolve(outFolder)), ...candidates].map((name) =>
    snakeCase(name.normalize('NFKD').replace(/\p{M}/gu, '').replace(/\W/g, ' ')).replaceAll('_', '-').slice(0, 40),
  );
  return (
    names.find((name) => /^[a-z]/.test(name) && !/^(starlift$|public$|information-schema$|pg-)/.test(name)) ??
    'my-pipeline'
  );
}

const comment = (...lines: string[]) =>
  lines.map((line) => ` ${line.replace(/[\p{Cc}\p{Zl}\p{Zp}\ufeff\ufffe\uffff]/gu, ' ')}`).join('\n');

/** The pipeline file of a draft, with its comments. */
export class DraftDocument {
  private readonly document: Document;

  constructor(
    private readonly name: string,
    settings: Record<string, unknown>,
  ) {
    this.document = new Document({ name, ...settings });
  }

  add(section: string, { name, comment: text, settings }: DraftTable): void {
    const { document } = this;
    const key = document.createNode(name);
    key.commentBefore = comment(...[text].flat());
    if (!document.has(section)) document.set(document.createNode(section), document.createNode({}));
    (document.get(section) as YAMLMap).set(key, document.createNode(settings, { aliasDuplicateObjects: false }));
  }

  /** Puts a column's rule on one line, with the remark after it. */
  annotate(source: string, column: string, remark?: string): void {
    const rule = this.document.getIn(['sources', source, 'columns', column], true) as Node;
    if (isMap(rule)) rule.flow = true;
    if (remark) rule.comment = comment(remark);
  }

  addTables(views: Map<string, string>, { dimensions, facts }: Record<'dimensions' | 'facts', DraftTable[]>): void {
    if (views.size) this.document.set(this.document.createNode('views'), this.document.createNode(views));
    for (const dimension of dimensions) this.add('dimensions', dimension);
    for (const fact of facts) this.add('facts', fact);
  }

  /** The draft, headed by these lines and the findings. */
  finish(heading: string[], findings: Findings): Draft {
    const section = (title: string, lines: string[]) =>
      lines.length ? [title, ...lines.map((line) => `- ${line}`)] : [];
    this.document.commentBefore = comment(
      ...heading,
      ...section('Broken records:', findings.broken),
      ...section('Decided:', findings.decisions),
      ...section('Unsure:', findings.doubts),
    );
    layOut(this.document);
    return { name: this.name, yaml: this.document.toString({ lineWidth: 0 }), ...findings };
  }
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
