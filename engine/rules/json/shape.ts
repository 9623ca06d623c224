import { isObject, type Json } from './parse-record.js';

/** All that was seen at one place in a set of records. */
export class Shape {
  seen = 0;
  objects = 0;
  scalars = 0;
  lists = 0;
  /** The keys of its objects, in the order that they come in. */
  keys: string[] = [];
  readonly members = new Map<string, Shape>();
  item?: Shape;

  add(value: Json): void {
    this.seen++;
    if (Array.isArray(value)) {
      this.lists++;
      this.item ??= new Shape();
      for (const item of value) this.item.add(item);
    } else if (isObject(value)) {
      this.objects++;
      let previous: string | undefined;
      for (const [key, member] of Object.entries(value)) {
        if (!this.members.has(key)) {
          this.members.set(key, new Shape());
          this.keys.splice(previous === undefined ? 0 : this.keys.lastIndexOf(previous) + 1, 0, key);
        }
        this.members.get(key)!.add(member);
        previous = key;
      }
    } else if (value !== null) {
      this.scalars++;
    }
  }

  /** How many lists and objects deep its values go. */
  depth(): number {
    if (!this.objects && !this.lists) return 0;
    return (
      1 + [...this.members.values()].reduce((most, member) => Math.max(most, member.depth()), this.item?.depth() ?? 0)
    );
  }
}
