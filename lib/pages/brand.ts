import { PATHS } from '../base/http/paths.ts'
import type { Settings } from '../base/runtime/settings.ts'

export type Brand = Settings['branding']

/** Beside the bundle of the function that serves it. */
export const LOGO_FILE = 'logo'
export const DEFAULT_COLOR = '#2446c8'

/** The URL changes when the file does, so browsers can cache it. */
export function logoUrl({ logo, color = DEFAULT_COLOR }: Brand): string {
  return `${PATHS.logo}?v=${logo ?? color.slice(1)}`
}

/** Black or white, whichever stands out more on `color`. That is at least 4.5 to 1 for any colour (WCAG 1.4.3). */
export function inkOn(color: string): string {
  const digits = color.length === 4 ? color.replace(/\w/g, '$&$&') : color
  const [red = 0, green = 0, blue = 0] = [...Buffer.from(digits.slice(1), 'hex')]
    .map((channel) => channel / 255)
    .map((share) => (share <= 0.04045 ? share / 12.92 : ((share + 0.055) / 1.055) ** 2.4))
  return 0.2126 * red + 0.7152 * green + 0.0722 * blue > 0.179 ? '#000' : '#fff'
}

export function brandStyle({ color }: Brand): string {
  return color ? `:root { --brand: ${color}; --on-brand: ${inkOn(color)}; }` : ''
}

/** The default logo, used if the operator has not configured one. */
export function defaultLogo({ color = DEFAULT_COLOR }: Brand): string {
  const tick = `<path d="M19 33l9 9 17-19" fill="none" stroke="${inkOn(color)}" stroke-width="6" stroke-linecap="round" stroke-linejoin="round"/>`
  return `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 64 64"><rect width="64" height="64" rx="14" fill="${color}"/>${tick}</svg>`
}
