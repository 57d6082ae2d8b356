import { PATHS } from '../../lib/base/http/paths.ts'
import type { AdminApi } from '../admin/admin-api.ts'

export interface TestUser {
  sub: string
  phone_number: string
}

/** The suite warns about any standard claim that a scope stands for and the user lacks. */
const CLAIMS = {
  name: 'Conformance Test User',
  given_name: 'Conformance',
  middle_name: 'Test',
  family_name: 'User',
  nickname: 'Tester',
  preferred_username: 'tester',
  profile: 'https://assent.example/tester',
  picture: 'https://assent.example/tester.png',
  website: 'https://assent.example',
  gender: 'unspecified',
  birthdate: '1990-01-01',
  zoneinfo: 'America/New_York',
  locale: 'en-US',
  email_verified: true,
  phone_number_verified: true,
  address: { street_address: '1 Example Street', locality: 'Washington', postal_code: '20001', country: 'US' },
}

/** Each area code has 100 numbers that are set aside for fiction, from 555-0100 to 555-0199. */
const AREA_CODES = [202, 212, 312, 415]

/** Creates the user for the module at `position` in its plan, so that no module sees another's codes or requests. */
export async function createUser(api: AdminApi, position: number): Promise<TestUser> {
  const phone_number = `+1${AREA_CODES[Math.floor(position / 100)]}5550${100 + (position % 100)}`
  const email = `tester${position}@assent.example`
  const { sub } = await api.call('POST', PATHS.users, '', { ...CLAIMS, phone_number, email })
  return { sub: String(sub), phone_number }
}
