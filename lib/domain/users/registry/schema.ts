import * as z from 'zod/mini'
import { checkedString, displayText, webUrl } from '../../../base/http/validation.ts'
import { userCodeProblem } from '../user-code.ts'

const text = displayText({ maxLength: 256 })
const lines = displayText({ maxLength: 1024, lineBreaks: true })

/** Core §5.1.1 */
const address = z.partial(
  z.strictObject({
    formatted: lines,
    street_address: lines,
    locality: text,
    region: text,
    postal_code: text,
    country: text,
  }),
)

const birthdate = checkedString((date) =>
  /^\d{4}$/.test(date) || z.iso.date().safeParse(date).success ? undefined : 'must be a date as YYYY-MM-DD, or a year',
)

/** Core §5.1, and Assent's two own members. An unknown member is refused, since dropping it would lose data. */
export const userSchema = z.partial(
  z.strictObject({
    phone_number: z.string(),
    phone_number_verified: z.boolean(),
    email: z.string(),
    email_verified: z.boolean(),
    name: text,
    given_name: text,
    family_name: text,
    middle_name: text,
    nickname: text,
    preferred_username: text,
    profile: webUrl,
    picture: webUrl,
    website: webUrl,
    gender: text,
    birthdate,
    zoneinfo: text,
    locale: text,
    address,
    user_code: checkedString(userCodeProblem),
    disabled: z.boolean(),
  }),
)
