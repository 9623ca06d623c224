/** Below this length, a loop beats the call into `memcpy`. */
const SHORT = 48;
const FIRST_BYTES = 2 ** 12;
const KEPT_BYTES = 2 ** 24;

/** A buffer that grows as it is written to. */
export class ByteBuilder {
  bytes: Buffer = Buffer.allocUnsafeSlow(FIRST_BYTES);
  length = 0;

  /** Makes room for `count` more bytes, and returns the buffer that has it. */
  reserve(count: number): Buffer {
    if (this.length + count > this.bytes.length) {
      const larger = Buffer.allocUnsafeSlow(Math.max(this.length + count, this.bytes.length * 2));
      this.bytes.copy(larger, 0, 0, this.length);
      this.bytes = larger;
    }
    return this.bytes;
  }

  /** Little-endian. */
  uint32(value: number): void {
    const bytes = this.reserve(4);
    const at = this.length;
    bytes[at] = value;
    bytes[at + 1] = value >>> 8;
    bytes[at + 2] = value >>> 16;
    bytes[at + 3] = value >>> 24;
    this.length = at + 4;
  }

  append(source: Uint8Array, start = 0, end = source.length): void {
    const bytes = this.reserve(end - start);
    if (end - start < SHORT) {
      for (let from = start, to = this.length; from < end;) bytes[to++] = source[from++]!;
    } else {
      bytes.set(new Uint8Array(source.buffer, source.byteOffset + start, end - start), this.length);
    }
    this.length += end - start;
  }

  text(value: string): void {
    this.length += this.reserve(Buffer.byteLength(value)).write(value, this.length);
  }

  /** Writes the text's length in four bytes, and then the text. */
  sizedText(value: string): void {
    this.uint32(Buffer.byteLength(value));
    this.text(value);
  }

  repeat(pattern: number[], times: number): void {
    const size = pattern.length * times;
    const bytes = this.reserve(size);
    if (size < SHORT) for (let at = 0; at < size; at++) bytes[this.length + at] = pattern[at % pattern.length]!;
    else bytes.fill(Buffer.from(pattern), this.length, this.length + size);
    this.length += size;
  }

  /** Empties the buffer, and gives back the memory that one very large record took. */
  clear(): void {
    this.length = 0;
    if (this.bytes.length > KEPT_BYTES) this.bytes = Buffer.allocUnsafeSlow(FIRST_BYTES);
  }

  view(): Buffer {
    return this.bytes.subarray(0, this.length);
  }
}

export const viewOf = (bytes: Uint8Array): DataView => new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
