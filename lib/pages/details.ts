import { html } from 'hono/html'
import { isJsonObject, type JsonObject } from '../base/http/json.ts'
import { type Detail, detailsIn, PAYMENT_TYPE } from '../domain/clients/details.ts'
import { isolated, type Markup } from './markup.ts'
import { readable } from './names.ts'
import type { View } from './view.ts'

/** RFC 9396 §2's example, which the banks' standards follow: how much, and to whom. */
const PAYMENT_ORDER = ['instructedAmount', 'creditorName', 'creditorAccount']

/** Every field of every detail. Values are shown as they were sent: nothing is rounded, cut or left out. */
export function detailSections(view: View, details: string | undefined): Markup[] | undefined {
  return detailsIn(details)?.map((detail) => section(view, detail))
}

function section(view: View, { type, ...fields }: Detail): Markup {
  const first = type === PAYMENT_TYPE ? PAYMENT_ORDER.filter((name) => name in fields) : []
  const names = [...new Set([...first, ...Object.keys(fields)])]
  const rows = names.map((name) => {
    const label = labelAmong(names, name, view)
    const amount = name === first[0] && name === 'instructedAmount' && amountOf(fields[name])
    return amount ? row(view, label, amount, 'amount') : row(view, label, fields[name], first.includes(name) && 'payee')
  })
  const title = type === PAYMENT_TYPE ? view.messages.details.payment : isolated(readable(type))
  return html`<section><h2>${title}</h2>${rows.length > 0 ? html`<dl class="details">${rows}</dl>` : ''}</section>`
}

/** Fields that would have the same label also show their own names, so that one cannot pass for the other. */
function labelAmong(names: string[], name: string, { messages }: View): string {
  const known = new Map(Object.entries(messages.details.fields))
  const labelOf = (field: string): string => known.get(field) ?? readable(field)
  const alike = names.filter((other) => labelOf(other).toLowerCase() === labelOf(name).toLowerCase())
  return alike.length > 1 ? `${labelOf(name)} (${name})` : labelOf(name)
}

/**
 * Formats an amount. Returns undefined if the value has other members, because those must be shown too, or if its
 * currency is not a plain code: joined to the amount, other text could reorder the digits.
 */
function amountOf(value: unknown): string | undefined {
  const { amount, currency, ...rest }: JsonObject = isJsonObject(value) ? value : {}
  const plain =
    ['string', 'number'].includes(typeof amount) && typeof currency === 'string' && /^[A-Z]{3}$/.test(currency)
  return plain && Object.keys(rest).length === 0 ? `${amount} ${currency}` : undefined
}

function row(view: View, label: string, value: unknown, emphasis?: string | false): Markup {
  return html`<dt>${isolated(label)}</dt><dd${emphasis ? html` class="${emphasis}"` : ''}>${shown(view, value)}</dd>`
}

function shown(view: View, value: unknown): Markup | string {
  const { request, details } = view.messages
  if (typeof value === 'boolean') return value ? request.yes : request.no
  if (typeof value === 'string' || typeof value === 'number') {
    return String(value).trim() === '' ? html`<i>${details.empty}</i>` : isolated(String(value))
  }
  const members = Object.entries(value ?? {})
  if (members.length === 0) return html`<i>${details.empty}</i>`
  if (!Array.isArray(value)) {
    const names = members.map(([name]) => name)
    return html`<dl>${members.map(([name, member]) => row(view, labelAmong(names, name, view), member))}</dl>`
  }
  return value.length === 1
    ? shown(view, value[0])
    : html`<ul>${value.map((member) => html`<li>${shown(view, member)}</li>`)}</ul>`
}
