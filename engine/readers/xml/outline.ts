import { Literal } from './literal.js';

/** 2 for the ASCII bytes that may start a name, 1 for those that may only follow. */
export const NAME = new Uint8Array(256).map((_, byte) => {
  const character = String.fromCharCode(byte);
  return /[A-Za-z_]/.test(character) ? 2 : Number(/[\d.:-]/.test(character));
});
const ORDINARY_NAME = /^(?:[A-Za-z_][\w.-]*:)?([A-Za-z_][\w.-]*)$/;
const MAX_NAME_BYTES = 256;
/** Caps the outline's size, because a file may use data, such as ids, as element names. */
const MAX_NODES = 2 ** 13;

/**
 * An element or attribute at one path in the records. It remembers what followed it last time, to predict the next
 * name.
 */
export class OutlineNode {
  /** `<name` or `name=`. */
  readonly opening: Literal;
  readonly closing: Literal;
  /** What goes before the value in JSON. */
  readonly key: Literal;
  firstAttribute: OutlineNode | undefined = undefined;
  firstChild: OutlineNode | undefined = undefined;
  next: OutlineNode | undefined = undefined;
  /**
   * The first sibling with the same name apart from its namespace prefix. They share a JSON key, so it keeps `metIn`
   * for all.
   */
  twin: OutlineNode = this;
  visits = 0;
  /** The parent's `visits` count when this node was last seen, which reveals a repeat within one parent element. */
  metIn = 0;
  /** The children and attributes, by a hash of their name and by their JSON key. */
  byHash: Map<number, OutlineNode> | undefined = undefined;
  byKey: Map<string, OutlineNode> | undefined = undefined;

  constructor(
    name: string,
    key: string,
    isAttribute: boolean,
    readonly declaresNamespace = false,
  ) {
    this.opening = new Literal(isAttribute ? `${name}=` : `<${name}`);
    this.closing = new Literal(`</${name}`);
    this.key = new Literal(`"${key}":${isAttribute ? '"' : ' '}`);
  }
}

/**
 * The tree of names seen in earlier records. Records are alike, so most names need only be compared with a prediction.
 */
export class Outline {
  private root = new OutlineNode('', '', false);
  private nodes = 0;

  /** The root node, to which the next record is attached. The outline starts afresh once it is full. */
  document(): OutlineNode {
    if (this.nodes >= MAX_NODES) [this.root, this.nodes] = [new OutlineNode('', '', false), 0];
    return this.root;
  }

  /**
   * The node for the start tag or attribute at `start`. Undefined if the full parser is needed, as for a name that is
   * not ASCII.
   */
  find(
    parent: OutlineNode,
    source: Buffer,
    words: DataView,
    start: number,
    isAttribute: boolean,
  ): OutlineNode | undefined {
    const from = isAttribute ? start : start + 1;
    let hash = Number(isAttribute);
    let end = from;
    while (NAME[source[end]!] !== 0) hash = (Math.imul(hash, 31) + source[end++]!) & 0x3fffffff;
    if (end - from > MAX_NAME_BYTES || (isAttribute && source[end] !== 0x3d)) return undefined;
    const known = parent.byHash?.get(hash);
    if (known?.opening.length === end - from + 1 && known.opening.isAt(words, start)) return known;
    const node = this.add(parent, source.toString('latin1', from, end), isAttribute);
    if (node) (parent.byHash ??= new Map()).set(hash, node);
    return node;
  }

  private add(parent: OutlineNode, name: string, isAttribute: boolean): OutlineNode | undefined {
    const local = ORDINARY_NAME.exec(name)?.[1];
    if (!local || (isAttribute && name.endsWith(':nil')) || this.nodes++ >= MAX_NODES) return undefined;
    const declaresNamespace = isAttribute && /^xmlns(:|$)/.test(name);
    const key = isAttribute ? `@${declaresNamespace ? name : local}` : local;
    const node = new OutlineNode(name, key, isAttribute, declaresNamespace);
    node.twin = parent.byKey?.get(key) ?? node;
    (parent.byKey ??= new Map()).set(key, node.twin);
    return node;
  }
}
