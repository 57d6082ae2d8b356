import type { Item } from '../admin/requests.ts'
import { EXIT, Failure, type Flag, type Flags, listFlag } from './command.ts'

/** These flags reach the members that have no flag of their own. */
export const MEMBER_FLAGS: Record<string, Flag> = {
  set: {
    value: 'KEY=TEXT',
    multiple: true,
    help: 'any other member; write KEY:=JSON for a list, an object or a boolean',
  },
  unset: { value: 'KEY', multiple: true, help: 'removes a member' },
}

/** A request's body: each flag under the member that `names` gives it, then `--set` and `--unset`. */
export function membersOf(flags: Flags, names: Record<string, string>): Item {
  const named = Object.entries(names).map(([flag, member]) => [member, flags[flag]])
  const set = (listFlag(flags, 'set') ?? []).map(readSetting)
  const unset = (listFlag(flags, 'unset') ?? []).map((member) => [member, null])
  return Object.fromEntries([...named, ...set, ...unset].filter(([, value]) => value !== undefined))
}

export function changesOf(flags: Flags, names: Record<string, string>, more: Item = {}): Item {
  const changes = { ...membersOf(flags, names), ...more }
  if (Object.keys(changes).length === 0) throw new Failure('Name something to change.', EXIT.usage)
  return changes
}

function readSetting(setting: string): [string, unknown] {
  const [, member, isJson, value = ''] = /^(\w+)(:?)=(.*)$/s.exec(setting) ?? []
  if (!member) throw new Failure(`--set takes KEY=TEXT or KEY:=JSON, and not ${setting}.`, EXIT.usage)
  try {
    return [member, isJson ? JSON.parse(value) : value]
  } catch {
    throw new Failure(`The value of ${member} is not JSON.`, EXIT.usage)
  }
}

/** The change that `--disable` or `--enable` asks for. */
export function disabledOf({ disable, enable }: Flags): Item {
  if (disable && enable) throw new Failure('Give --disable or --enable, not both.', EXIT.usage)
  return disable || enable ? { disabled: Boolean(disable) } : {}
}
