import { analyse } from 'chardet';
import iconv from 'iconv-lite';

/** The code pages that Windows uses in place of those that `chardet` names, and which hold more characters. */
const WINDOWS_FORMS: Record<string, string> = { 'euc-kr': 'cp949', 'iso-8859-2': 'windows-1250' };
const SAMPLE_WORDS = 2000;
/** The confidence that `chardet` gives to any code page in which the bytes are merely valid. */
const UNSURE = 10;

/** Parses the advised encoding out of an error's message, which is all that survives from a reader's thread. */
export const encodingAdvisedIn = (message: string): string | undefined =>
  / With encoding: (\S+) it reads "/.exec(message)?.[1];

/** A sentence for an error message that suggests the likeliest code page of the text. Empty if none fits. */
export function adviseCodePage(bytes: Buffer): string {
  // Samples only the words with bytes beyond ASCII, which headers, numbers and delimiters would outweigh.
  const words =
    bytes
      .toString('latin1')
      .match(/[@-{}~\x80-\xff]+/g)
      ?.filter((word) => /[\x80-\xff]/.test(word)) ?? [];
  const sample = Buffer.from(words.slice(0, SAMPLE_WORDS).join(' '), 'latin1');
  for (const { name } of analyse(sample).filter(({ confidence }) => confidence > UNSURE)) {
    const encoding = WINDOWS_FORMS[name.toLowerCase()] ?? name.toLowerCase();
    if (/^(utf|ascii|iso-8859-1$|windows-1252|iso-2022)/.test(encoding) || !iconv.encodingExists(encoding)) continue;
    const text = iconv.decode(sample, encoding);
    if (!text.includes('\ufffd'))
      return ` With encoding: ${encoding} it reads ${JSON.stringify(text.split(' ').slice(0, 3).join(' ').slice(0, 40))}.`;
  }
  return '';
}
