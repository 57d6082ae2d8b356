/** Every member of a user, with the other headers that it goes by. A dot leads into `address`. */
const SYNONYMS = {
  sub: [],
  phone_number: [
    ...['phone', 'phone no', 'telephone', 'telephone number', 'tel', 'telefon', 'telefono', 'msisdn'],
    ...['mobile', 'mobile number', 'mobile no', 'mobile phone', 'mobile phone number'],
    ...['cell', 'cell number', 'cell phone', 'cell phone number'],
  ],
  email: ['email address', 'mail'],
  name: ['full name', 'display name'],
  given_name: ['first name', 'forename'],
  family_name: ['last name', 'surname'],
  middle_name: [],
  nickname: [],
  preferred_username: ['username'],
  phone_number_verified: ['phone verified'],
  email_verified: [],
  profile: [],
  picture: [],
  website: [],
  gender: [],
  birthdate: ['date of birth', 'birthday', 'dob'],
  zoneinfo: ['time zone'],
  locale: [],
  'address.formatted': ['address'],
  'address.street_address': ['street address', 'street'],
  'address.locality': ['locality', 'city', 'town'],
  'address.region': [],
  'address.postal_code': ['postal code', 'postcode', 'zip', 'zip code'],
  'address.country': ['country'],
  user_code: [],
  disabled: [],
} satisfies Record<string, string[]>

export type Column = keyof typeof SYNONYMS

export const COLUMNS = Object.keys(SYNONYMS) as Column[]
/** The columns that match a row to an existing user. */
export const KEYS = ['sub', 'phone_number', 'email'] as const satisfies Column[]

/** Case, accents, spaces and punctuation make no difference. */
function fold(header: string): string {
  return header
    .normalize('NFKD')
    .toLowerCase()
    .replace(/[^\p{L}\p{N}]/gu, '')
}

const BY_HEADER = new Map(
  COLUMNS.flatMap((column) => [column, ...SYNONYMS[column]].map((header) => [fold(header), column] as const)),
)

export function columnNamed(header: string): Column | undefined {
  return BY_HEADER.get(fold(header))
}
