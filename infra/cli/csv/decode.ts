import { isAscii, isUtf8 } from 'node:buffer'
import { EXIT, Failure } from '../command.ts'

export interface Decoded {
  text: string
  /** What was assumed, when the file does not say. */
  note?: string
}

const SAVE_AGAIN = 'Save it from the spreadsheet as "CSV UTF-8"'

/** Formats are recognised by their first bytes. These come first, because UTF-32's byte-order mark begins with UTF-16's. */
const OTHER_FORMATS = {
  '504b0304': 'a workbook or an archive (.xlsx, .ods, .numbers, .zip)',
  d0cf11e0: 'an Excel workbook (.xls)',
  '25504446': 'a PDF',
  fffe0000: 'in UTF-32',
  '0000feff': 'in UTF-32',
}
const MARKS = { efbbbf: 'utf-8', fffe: 'utf-16le', feff: 'utf-16be' }

/** Bytes 0x80 to 0x9F. Some releases of Node 20 decode `windows-1252` as Latin-1, which has controls there. */
const WINDOWS_1252 = '€\uFFFD‚ƒ„…†‡ˆ‰Š‹Œ\uFFFDŽ\uFFFD\uFFFD‘’“”•–—˜™š›œ\uFFFDžŸ'

/** What other code pages look like when read as Windows-1252, and Western text does not. */
const MISREAD = [
  /\uFFFD/,
  /[^\p{ASCII}\s]{4}/u,
  /[a-z][À-ÖØ-ÞŠŒŽŸ]/,
  /[ÂÃ][^\p{ASCII}\p{L}]/u,
  /[a-z][‚ƒ†‡ˆ‰˜¢£¤¥¦§¨¬¯±³¹¼½¾¿]|[‚ƒ†‡ˆ‰˜£¤¥¦¬¯±³¹][a-z]/i,
]

/** A file's text. A byte-order mark decides its encoding; then `named`; then what its bytes allow. */
export function decode(bytes: Buffer, named?: string): Decoded {
  const start = bytes.toString('hex', 0, 4)
  const startsLike = (table: Record<string, string>): string | undefined =>
    Object.entries(table).find(([prefix]) => start.startsWith(prefix))?.[1]
  const format = startsLike(OTHER_FORMATS)
  if (format) throw new Failure(`The file is ${format}, which cannot be read. ${SAVE_AGAIN}.`)

  const known = startsLike(MARKS) ?? (named === undefined ? unmarkedUtf16(bytes) : encodingNamed(named))
  const exact = decodeAs(known ?? 'utf-8', bytes)
  if (known && exact === undefined) throw new Failure(`The file is not valid ${known}. ${SAVE_AGAIN}.`)
  const text = exact ?? fromWindows1252(bytes)
  if (text.includes('\0')) throw new Failure(`The file is binary, and not CSV. ${SAVE_AGAIN}.`)
  if (exact === undefined) refuseMixture(bytes)
  // DOS programs end a file with Ctrl-Z.
  return { text: text.endsWith('\x1a') ? text.slice(0, -1) : text, note: exact === undefined ? vouch(text) : undefined }
}

function encodingNamed(label: string): string {
  try {
    return new TextDecoder(label).encoding
  } catch {
    throw new Failure(`--encoding must be a name such as windows-1250 or shift_jis, and not ${label}.`, EXIT.usage)
  }
}

/** Headers, digits and separators are ASCII, so in UTF-16 every second byte of them is zero. */
function unmarkedUtf16(bytes: Buffer): string | undefined {
  const head = bytes.subarray(0, 4096)
  const zerosAt = (parity: number): number => head.filter((byte, index) => byte === 0 && index % 2 === parity).length
  const [even, odd] = [zerosAt(0), zerosAt(1)]
  if (Math.abs(even - odd) <= head.length / 8) return undefined
  return odd > even ? 'utf-16le' : 'utf-16be'
}

function decodeAs(encoding: string, bytes: Buffer): string | undefined {
  if (encoding === 'windows-1252') return fromWindows1252(bytes)
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes)
  } catch {
    return undefined
  }
}

function fromWindows1252(bytes: Buffer): string {
  return bytes.toString('latin1').replace(/[\x80-\x9f]/g, (control) => WINDOWS_1252.charAt(control.charCodeAt(0) - 128))
}

/** Rows pasted into a file of another encoding: no one reading is right for all of it. */
function refuseMixture(bytes: Buffer): void {
  const lines = bytes
    .toString('latin1')
    .split(/\r\n?|\n/)
    .map((line) => Buffer.from(line, 'latin1'))
  const good = lines.findIndex((line) => !isAscii(line) && isUtf8(line))
  if (good === -1) return
  const bad = lines.findIndex((line) => !isUtf8(line))
  throw new Failure(
    `The file's line ${good + 1} is UTF-8, and its line ${bad + 1} is not. Correct that line, or name the encoding with --encoding.`,
  )
}

/** Any bytes can be read as Windows-1252, so the guess is refused if it looks wrong, and shown if it does not. */
function vouch(text: string): string {
  const words = text.split(/[\t\r\n ,;"|]+/).filter((word) => /\P{ASCII}/u.test(word))
  const odd = words.find((word) => MISREAD.some((sign) => sign.test(word)))
  if (odd !== undefined) {
    const line = text.slice(0, text.indexOf(odd)).split(/\r\n?|\n/).length
    throw new Failure(
      `The file is not UTF-8, and as Windows-1252 its line ${line} would hold "${odd.slice(0, 40)}". ${SAVE_AGAIN}, or name its encoding with --encoding.`,
    )
  }
  const sample = words.slice(0, 3).join(', ').slice(0, 80)
  return `The file is not UTF-8, so it is read as Windows-1252 (${sample}). If that looks wrong, give --encoding.`
}
