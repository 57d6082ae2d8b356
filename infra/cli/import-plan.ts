import { PATHS } from '../../lib/base/http/paths.ts'
import type { AdminApi } from '../admin/admin-api.ts'
import { ApiError, type Item } from '../admin/requests.ts'
import { Failure } from './command.ts'
import { plain } from './csv/cells.ts'

/** What a row asks for: a new user if there is no `sub`, and nothing if there are no `changes`. */
export interface Plan {
  sub?: string
  changes: Item
}

/** A problem with one row, which does not stop the other rows. */
export class RowProblem extends Failure {}

const IDENTIFIERS = ['phone_number', 'email'] as const

export async function planFor(members: Item, api: AdminApi): Promise<Plan> {
  const { sub, ...wanted } = members
  let user = sub === undefined ? undefined : await userWithSub(sub, api)
  let foundBy = 'sub'
  for (const claim of IDENTIFIERS) {
    if (wanted[claim] === undefined || wanted[claim] === user?.[claim]) continue
    const holder = await holderOf(claim, String(wanted[claim]), api)
    if (!holder) continue
    if (user && user.sub !== holder.sub)
      throw new RowProblem(`${foundBy} and ${claim} belong to two users, ${user.sub} and ${holder.sub}`)
    if (!user) foundBy = claim
    user = holder
    // The stack has read a number that had no country code, and found it to be this one.
    if (claim === 'phone_number') wanted.phone_number = holder.phone_number
  }
  return user ? { sub: String(user.sub), changes: differences(wanted, user) } : { changes: wanted }
}

/** A row with an unknown sub adds nobody, so that an old export does not bring back a user who was deleted. */
function userWithSub(sub: unknown, api: AdminApi): Promise<Item> {
  return api.call('GET', PATHS.user, sub).catch((error: unknown) => {
    if (!(error instanceof ApiError) || error.httpStatus !== 404) throw error
    throw new RowProblem(`no user has the sub ${sub}: empty that cell to add a new user`)
  })
}

function holderOf(claim: string, value: string, api: AdminApi): Promise<Item | undefined> {
  return api.lookUp(value).catch((error: unknown) => {
    if (claim !== 'phone_number' || !(error instanceof ApiError) || error.httpStatus !== 400) throw error
    throw new RowProblem(`phone_number "${value}" needs a + and its country code`)
  })
}

function differences({ address, user_code, ...wanted }: Item, user: Item): Item {
  const changes = differing(wanted, user)
  // The API replaces an address whole, and a part that the row leaves empty must stay.
  const parts = differing((address ?? {}) as Item, (user.address ?? {}) as Item)
  if (Object.keys(parts).length > 0) changes.address = { ...(user.address as Item), ...parts }
  // A code cannot be read back to compare, and the person may have chosen another since.
  if (user_code !== undefined && !user.has_user_code) changes.user_code = user_code
  // The API forgets that an identifier was verified when it changes, which would leave work for a second run.
  for (const claim of IDENTIFIERS) {
    const verified = `${claim}_verified`
    if (claim in changes && verified in wanted) changes[verified] = wanted[verified]
  }
  return changes
}

function differing(wanted: Item, held: Item): Item {
  const comparable = (value: unknown): unknown => (typeof value === 'string' ? plain(value) : value)
  return Object.fromEntries(Object.entries(wanted).filter(([name, value]) => value !== comparable(held[name])))
}
