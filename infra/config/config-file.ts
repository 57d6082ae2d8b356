import { readFileSync } from 'node:fs'
import { dirname, resolve } from 'node:path'
import { type JSONVisitor, parse, printParseErrorCode, visit } from 'jsonc-parser'
import { ConfigurationError, configure } from './configuration.ts'
import type { AssentProps } from './props.ts'
import { decodeText } from './text-file.ts'

const MAX_BYTES = 64 * 1024
const PATH_KEYS = [
  ['branding', 'logo'],
  ['mutualTls', 'authorities'],
  ['mutualTls', 'selfSigned'],
] as const
const SYNTAX = { allowTrailingComma: true }

/** Reads props from a JSON file. It accepts comments, trailing commas, a byte-order mark and UTF-16. */
export function readConfigFile(path: string): AssentProps {
  let bytes: Buffer
  try {
    bytes = readFileSync(path)
  } catch (error) {
    throw new ConfigurationError(`${path} cannot be read (${(error as NodeJS.ErrnoException).code}).`)
  }
  if (bytes.length > MAX_BYTES) throw new ConfigurationError(`${path} is larger than 64 KB.`)

  const text = decodeText(bytes)
  const problem = syntaxProblem(text)
  if (problem) throw new ConfigurationError(`${path} ${problem}`)
  const props = parse(text, [], SYNTAX) as Partial<Record<string, Record<string, unknown>>> | null
  // A path in the file is relative to the file, wherever the command was run.
  const resolvePath = (value: unknown): unknown => (typeof value === 'string' ? resolve(dirname(path), value) : value)
  for (const [section, key] of PATH_KEYS) {
    const holder = props?.[section]
    const value = holder?.[key]
    if (holder && value) holder[key] = Array.isArray(value) ? value.map(resolvePath) : resolvePath(value)
  }
  configure(props)
  return props as AssentProps
}

/** Returns the first syntax error or ambiguity in `text`, such as a duplicate key. */
function syntaxProblem(text: string): string | undefined {
  if (text.trim() === '') return 'is empty. For the defaults, write {} in it.'
  const problems: string[] = []
  const objects: Set<string>[] = []
  const visitor: JSONVisitor = {
    onError: (code, offset, length, line) => {
      const place = length > 0 ? `at ${text.slice(offset, offset + Math.min(length, 30)).trim()}` : 'at its end'
      problems.push(`is not JSON: ${printParseErrorCode(code)} on line ${line + 1}, ${place}`)
    },
    onObjectBegin: () => void objects.push(new Set()),
    onObjectEnd: () => objects.pop(),
    onObjectProperty: (key, _offset, _length, line) => {
      if (objects.at(-1)?.has(key)) problems.push(`sets ${key} a second time on line ${line + 1}. Keep one of the two.`)
      objects.at(-1)?.add(key)
    },
    // A legacy code page does no harm in a comment. In a value, guessing which one it is could change the value.
    onLiteralValue: (value, _offset, _length, line) => {
      if (String(value).includes('\uFFFD')) problems.push(`is not UTF-8 on line ${line + 1}. Save it as UTF-8.`)
    },
  }
  visit(text, visitor, SYNTAX)
  return problems[0]
}
