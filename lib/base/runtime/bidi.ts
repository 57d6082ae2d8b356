/**
 * The Unicode bidirectional algorithm (UAX #9), for one line without embeddings, overrides or isolates. Each character
 * is given a class of one letter, so that most rules are a replacement in a string.
 */

export type Direction = 'L' | 'R'

const ARABIC_BLOCKS = /[\u0600-\u07BF\u0860-\u08FF\uFB50-\uFDFF\uFE70-\uFEFE\u{1EC70}-\u{1EEFF}]/u
const RIGHT_TO_LEFT_BLOCKS = /[\u0590-\u08FF\uFB1D-\uFDFF\uFE70-\uFEFE\u{10800}-\u{10FFF}\u{1E800}-\u{1EFFF}]/u

/** JavaScript does not expose the Bidi_Class property. The first match counts, and anything else is neutral. */
const CLASSES: [string, RegExp][] = [
  // The direction marks, and the Hangul fillers and Braille patterns, some of which are blank.
  ['L', /[\u200E\u115F\u1160\u3164\uFFA0\u2800-\u28FF]/],
  ['R', /\u200F/],
  ['A', /\u061C/],
  // NSM: combining marks.
  ['m', /[\p{Mn}\p{Me}]/u],
  // BN: characters that the algorithm skips.
  ['b', /[\p{Default_Ignorable_Code_Point}\p{Noncharacter_Code_Point}]/u],
  // EN: European numbers, which include Persian digits.
  ['e', /[0-9²³¹\u06F0-\u06F9⁰⁴-⁹₀-₉⒈-⒛０-９\u{1D7CE}-\u{1D7FF}\u{1F100}-\u{1F10A}\u{1FBF0}-\u{1FBF9}]/u],
  // AN: Arabic numbers.
  ['a', /[\u0600-\u0605\u0660-\u0669\u066B\u066C\u06DD\u0890\u0891\u08E2\u{10D30}-\u{10D39}\u{10E60}-\u{10E7E}]/u],
  // ES, CS and ET: signs, separators and units.
  ['+', /[-+⁺⁻₊₋−\uFB29﹢﹣＋－]/],
  [',', /[,./:\u00A0\u060C\u202F⁄﹐﹒﹕，．／：]/],
  ['$', /(?![\u060B\u07FE\u07FF\uFDFC\u{1ECB0}])[\p{Sc}#%°±\u0609\u060A\u066A‰-‴℮∓﹟﹪＃％]/u],
  // ON: the neutral symbols in right-to-left blocks.
  [' ', /[\u0606\u0607\u060E\u060F\u06DE\u06E9\u07F6-\u07F9\uFD3E-\uFD4F\uFDCF\uFDFD-\uFDFF]/],
  [' ', /[\u{1091F}\u{10B39}-\u{10B3F}\u{1EEF0}\u{1EEF1}]/u],
  ['A', ARABIC_BLOCKS],
  ['R', RIGHT_TO_LEFT_BLOCKS],
  // ON: modifier letters, such as the prime.
  [' ', /[\u02B9\u02BA\u02C6-\u02CF\u02EC\u0374\u2E2F\uA67F\uA717-\uA71F\uA788]/],
  ['L', /[\p{L}\p{Mc}\p{Nd}\p{Co}\u2160-\u2188]/u],
]

function classOf(character: string): string {
  return CLASSES.find(([, pattern]) => pattern.test(character))?.[0] ?? ' '
}

/** Returns the direction of a letter or a direction mark, and undefined for any other character. */
export function directionOf(character: string): Direction | undefined {
  const found = classOf(character).replace('A', 'R')
  return found === 'L' || found === 'R' ? found : undefined
}

/** Rules P2 and P3, which `dir="auto"` follows: the first character that has a direction decides. */
export function baseDirection(characters: string[]): Direction {
  const first = characters.find(directionOf)
  return (first && directionOf(first)) || 'L'
}

/** Returns the indexes of the characters as they are displayed from left to right, without those that rule X9 skips. */
export function visualOrder(characters: string[], base: Direction): number[] {
  const kept = characters
    .map((character, index) => ({ character, index, type: classOf(character) }))
    .filter(({ type }) => type !== 'b')
  const weak = resolveWeak(kept.map(({ type }) => type).join(''), base)
  const brackets = bracketPairs(kept.map(({ character }) => character))
  const resolved = resolveNeutral(resolveBrackets(weak, brackets, base), base)

  // I1 and I2: right-to-left text is at level 1, and whatever runs left to right within it is at level 2.
  const levelOf = (type?: string): number => (type === 'R' ? 1 : type === 'L' && base === 'L' ? 0 : 2)
  const placed = kept.map(({ index }, position) => ({ index, level: levelOf(resolved[position]) }))
  // L2
  return reverseRuns(reverseRuns(placed, 2), 1).map(({ index }) => index)
}

/** Rules W1 to W7. The result holds only `L`, `R`, the numbers `e` and `a`, and a space for each neutral. */
function resolveWeak(types: string, base: Direction): string {
  return `${base}${types}`
    .replace(/([^m])m+/g, (run, before: string) => before.repeat(run.length))
    .replace(/A[^LRA]*/g, (run) => run.replaceAll('e', 'a').replace('A', 'R'))
    .replace(/(?<=e)[+,](?=e)/g, 'e')
    .replace(/(?<=a),(?=a)/g, 'a')
    .replace(/[$e]+/g, (run) => (run.includes('e') ? 'e'.repeat(run.length) : run))
    .replace(/[+,$]/g, ' ')
    .replace(/L[^R]*/g, (run) => run.replaceAll('e', 'L'))
    .slice(1)
}

/** Definition BD16. In Unicode a closing bracket comes one or two code points after its opening one. */
function bracketPairs(characters: string[]): [number, number][] {
  const pairs: [number, number][] = []
  const open: { code: number; position: number }[] = []
  for (const [position, character] of characters.entries()) {
    if (!/\p{Bidi_Mirrored}/u.test(character)) continue
    const code = character.charCodeAt(0)
    if (/\p{Ps}/u.test(character) && open.push({ code, position }) > 63) break
    if (!/\p{Pe}/u.test(character)) continue
    const depth = open.findLastIndex((one) => code - one.code === 1 || code - one.code === 2)
    const [opening] = depth < 0 ? [] : open.splice(depth)
    if (opening) pairs.push([opening.position, position])
  }
  return pairs.sort(([a], [b]) => a - b)
}

/** Rule N0: a pair of brackets takes one direction, from what it holds and what precedes it. */
function resolveBrackets(types: string, pairs: [number, number][], base: Direction): string {
  const resolved = [...types]
  const isDirected = (type: string): boolean => type !== ' '
  for (const [opening, closing] of pairs) {
    const inside = resolved.slice(opening, closing).filter(isDirected).map(sideOf)
    if (inside.length === 0) continue
    const before = sideOf(resolved.slice(0, opening).findLast(isDirected) ?? base)
    resolved[opening] = inside.includes(base) ? base : before
    resolved[closing] = resolved[opening]
  }
  return resolved.join('')
}

/** Rules N1 and N2: neutrals take the direction of their neighbours if those agree, and otherwise the base. */
function resolveNeutral(types: string, base: Direction): string {
  return types.replace(/ +/g, (run, start: number) => {
    const [before, after] = [sideOf(types[start - 1] ?? base), sideOf(types[start + run.length] ?? base)]
    return (before === after ? before : base).repeat(run.length)
  })
}

/** Numbers act on neutrals as right-to-left text does. */
function sideOf(type: string): Direction {
  return type === 'L' ? 'L' : 'R'
}

function reverseRuns<Placed extends { level: number }>(placed: Placed[], level: number): Placed[] {
  const result: Placed[] = []
  const run: Placed[] = []
  for (const one of placed) {
    if (one.level >= level) run.push(one)
    else result.push(...run.splice(0).reverse(), one)
  }
  return [...result, ...run.reverse()]
}
