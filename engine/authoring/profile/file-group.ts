import { FORMATS } from '../../readers/formats.js';
import { foldName } from '../../readers/match-name.js';
import { hasRepeatedKey, isObject, parseJsonRecord, stringify, type Json } from '../../rules/json/parse-record.js';
import { folderValues } from '../../storage/folder-values.js';
import { Dependencies } from './dependencies.js';
import { describeColumns } from './describe-columns.js';
import { Field, type Context, type FileSchema } from './field.js';
import type { FixedColumn } from './guess-layouts.js';
import type { Group, ReaderSettings, Variant } from './profile.js';

/** How a file is read. A fixed-width file has `columns` too. */
export type FileSettings = ReaderSettings & { format: string; columns?: FixedColumn[] };

/** What decides the group of a file. */
export interface FileTraits {
  path: string;
  settings: FileSettings;
  /** Its headers, or the top-level keys of its records. */
  names: string[];
  /** Whether a dot may be a thousands separator: the file is delimited text, and not by commas. */
  dotMayGroup: boolean;
  /** What the file holds by its name, such as "customer". Set only to part it from files with similar columns. */
  subject?: string;
}

const isTable = (format: string) => FORMATS[format]!.shape === 'table';

/**
 * A key that all files of a group must share. A file with blank or matching header names has columns that are told
 * apart by exact spelling or position, so its whole header is part of the key.
 */
function kindOf({ settings, names, subject }: FileTraits): string {
  // Only these settings split groups. The others do no harm to a file that does not need them.
  const { format, record, header, footer, only, encoding, columns } = settings;
  const named = names.slice(0, names.findLastIndex((name) => name.trim()) + 1).map(foldName);
  const isAwkward = isTable(format) && (named.includes('') || new Set(named).size < named.length);
  return JSON.stringify([
    subject,
    format,
    record,
    header,
    footer,
    only,
    encoding,
    columns,
    isAwkward && names,
    header === false && names.length,
  ]);
}

/** Gathers the statistics of files that are alike. */
export class FileGroup {
  readonly root = new Field('');
  readonly files: string[] = [];
  /** The settings under which all of the group's files can be read. */
  readonly settings: FileSettings;
  private readonly kind: string;
  private readonly names: Set<string>;
  private readonly schemas = new Map<string, { schema: FileSchema; files: string[] }>();
  private readonly dependencies = new Dependencies();
  private records = 0;
  private broken = 0;

  constructor(first: FileTraits) {
    this.settings = { ...first.settings };
    this.kind = kindOf(first);
    this.names = new Set(first.names.map(foldName));
  }

  /** How alike a file is to this group's first file, from 0 to 1: the share of their names that both have. */
  likeness(file: FileTraits): number {
    if (kindOf(file) !== this.kind) return 0;
    const names = new Set(file.names.map(foldName));
    const shared = [...names].filter((name) => this.names.has(name)).length;
    return names.size ? shared / (names.size + this.names.size - shared) : 0.5;
  }

  /** Returns functions to take the file's records, and to end it. */
  open(file: FileTraits) {
    this.files.push(file.path);
    const { format } = Object.assign(this.settings, file.settings);
    const context: Context = {
      schema: new Map(),
      isXml: FORMATS[format]!.shape === 'xml',
      origin: file.dotMayGroup ? 'doubtful' : 'text',
    };
    const fields = isTable(format) ? this.fieldsOf(file.names) : [];
    const inFolders = [...folderValues(file.path)].filter(
      ([key]) => !file.names.some((name) => foldName(name) === foldName(key)),
    );
    return {
      add: (record: (string | null)[] | string | null) => {
        this.records++;
        const parsed = typeof record === 'string' ? parseJsonRecord(record) : record;
        if (parsed === null || typeof parsed === 'string' || hasRepeatedKey(parsed)) return void this.broken++;
        const values = new Map<Field, string>();
        if (Array.isArray(parsed)) {
          for (const [index, field] of fields.entries()) {
            const value = parsed[index]?.replaceAll('\0', '');
            if (field && value !== (parsed[index] ?? undefined)) field.hasNul = true;
            if (value || file.names[index]!.trim()) field?.add(value ?? null, context);
            if (value && field) values.set(field, value);
          }
        } else {
          this.root.add(parsed, context);
          collectScalars(this.root, parsed, values);
        }
        for (const [key, value] of inFolders) this.root.child(key)?.add(value, context);
        this.dependencies.add(values, () => [...context.schema.keys()]);
      },
      close: () => {
        context.schema.delete(this.root);
        const signature = JSON.stringify([...context.schema].map(([field, kind]) => `${field.path}:${kind}`).sort());
        const alike = this.schemas.get(signature) ?? { schema: context.schema, files: [] };
        alike.files.push(file.path);
        if (context.schema.size) this.schemas.set(signature, alike);
      },
    };
  }

  private fieldsOf(header: string[]): (Field | undefined)[] {
    const folds = header.map(foldName);
    return header.map((name, index) => {
      if (name.trim() && folds.indexOf(folds[index]!) === folds.lastIndexOf(folds[index]!))
        return this.root.child(name);
      const position = `#${index + 1}`;
      const field = this.root.child(name.trim() ? name : position, position);
      const isUnique = name.trim() && header.indexOf(name) === header.lastIndexOf(name);
      if (name.trim()) field?.rivals.add(isUnique ? name : position);
      return field;
    });
  }

  describe(): Pick<Group, 'decimal' | 'files' | 'records' | 'broken' | 'columns' | 'variants'> {
    const { shape } = FORMATS[this.settings.format]!;
    const { columns, decimal } = describeColumns(this.root, this.records - this.broken, shape, this.settings.columns);
    for (const [column, field] of columns) {
      const id = this.dependencies.determinerOf(field);
      const isScalar = (of: Field) => !of.lists && !of.objects && !of.rivals.size;
      if (id && isScalar(id) && isScalar(field))
        column.determined_by = [...columns].find(([, of]) => of === id)?.[0].name;
    }
    return {
      decimal,
      files: this.files,
      records: this.records,
      broken: this.broken,
      columns: [...columns.keys()],
      variants: this.variants(),
    };
  }

  private variants(): Variant[] {
    const [usual, ...others] = [...this.schemas.values()].sort((a, b) => b.files.length - a.files.length);
    const variants = new Map<string, Variant>();
    const without = (a: FileSchema, b: FileSchema) => {
      const absent = [...a.keys()].filter((field) => !b.has(field));
      const within = new Set(absent.flatMap((field) => [...field.children.values()]));
      return absent.filter((field) => !within.has(field)).map(({ path }) => path);
    };
    for (const { schema, files } of others) {
      const retyped = [...schema].flatMap(([field, found]) => {
        const kind = usual!.schema.get(field);
        return kind && found && kind !== found ? { column: field.path, usual: kind, found } : [];
      });
      const difference = { extra: without(schema, usual!.schema), missing: without(usual!.schema, schema), retyped };
      if (!Object.values(difference).flat().length) continue;
      const key = JSON.stringify(difference);
      variants.set(key, { files: [...(variants.get(key)?.files ?? []), ...files].sort(), ...difference });
    }
    return [...variants.values()];
  }
}

function collectScalars(field: Field, value: Json, values: Map<Field, string>): void {
  if (isObject(value)) {
    for (const [key, member] of Object.entries(value)) {
      const child = field.children.get(foldName(key));
      if (child) collectScalars(child, member, values);
    }
  } else if (value !== null && value !== '' && !Array.isArray(value)) values.set(field, stringify(value));
}
