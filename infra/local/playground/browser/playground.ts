// Starts a run and draws its events. Whatever the server sends goes into the page as text, never as markup.

type Party = 'client' | 'assent' | 'phone'
type Fields = Record<string, unknown>

type RunEvent =
  | { type: 'message'; from: Party; to: Party; line: string; headers?: Fields; body?: Fields }
  | { type: 'sms'; text: string }
  | { type: 'open'; path: string }
  | { type: 'prompt'; hint: string; wantsCode?: boolean }
  | { type: 'result'; granted: boolean; summary: string; claims?: Fields }

const NAMES: Record<Party, string> = { client: 'Relying party', assent: 'Assent', phone: 'Phone' }

function find<Found extends HTMLElement>(selector: string): Found {
  return document.querySelector(selector) as Found
}

function element(tag: string, className: string, ...children: (Node | string)[]): HTMLElement {
  const made = Object.assign(document.createElement(tag), { className })
  made.append(...children)
  return made
}

/** At full length, tokens and handles would bury everything else. */
function shorten(text: string): string {
  return text.replace(/[\w.-]{44,}/g, (token) => `${token.slice(0, 14)}…`)
}

function linesOf(fields: Fields = {}): HTMLElement[] {
  return Object.entries(fields).map(([name, value]) =>
    element(
      'span',
      '',
      element('i', '', `${name}: `),
      shorten(typeof value === 'string' ? value : JSON.stringify(value)),
    ),
  )
}

function setStatus(text: string, tone = ''): void {
  Object.assign(find('#status'), { textContent: text, className: tone })
  find('#code').hidden = true
  find('#claims').hidden = true
}

function drawMessage({ from, to, line, headers, body }: Extract<RunEvent, { type: 'message' }>): void {
  const route = element('small', '', `${NAMES[from]} → ${NAMES[to]}`)
  const lines = [...linesOf(headers), ...linesOf(body)]
  const side = [from, to].includes('client') ? 'client' : 'phone'
  const heading = element('p', '', element('b', '', shorten(line)), route)
  const item = element('li', from === 'assent' ? `${side} inbound` : side, heading)
  if (lines.length > 0) item.append(element('pre', '', ...lines))
  const list = find('#messages')
  list.append(item)
  list.scrollTop = list.scrollHeight
}

function draw(event: RunEvent): void {
  switch (event.type) {
    case 'message':
      drawMessage(event)
      break
    case 'sms':
      Object.assign(find('#text'), { textContent: shorten(event.text), className: 'arrived' })
      break
    case 'open':
      find<HTMLIFrameElement>('iframe').contentWindow?.location.replace(event.path)
      break
    case 'prompt':
      setStatus(event.hint)
      find('#code').hidden = !event.wantsCode
      find<HTMLFormElement>('#code').reset()
      if (event.wantsCode) find('#code input').focus()
      break
    case 'result':
      setStatus(event.summary, event.granted ? 'yes' : 'no')
      find('#claims').replaceChildren(...linesOf(event.claims))
      find('#claims').hidden = !event.claims
  }
}

function post(event: SubmitEvent, signal?: AbortSignal): Promise<Response> {
  event.preventDefault()
  const form = event.target as HTMLFormElement
  const fields = [...new FormData(form, event.submitter)].map(([name, value]) => [name, String(value)])
  return fetch(form.action, { method: 'POST', body: new URLSearchParams(fields), signal })
}

/** The response is a stream of JSON lines, one for each event. */
async function follow({ body }: Response): Promise<void> {
  if (!body) return
  const reader = body.pipeThrough(new TextDecoderStream()).getReader()
  let rest = ''
  let last: RunEvent | undefined
  for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
    const lines = (rest + chunk.value).split('\n')
    rest = lines.pop() ?? ''
    for (const line of lines) {
      last = JSON.parse(line) as RunEvent
      draw(last)
    }
  }
  if (last?.type !== 'result') setStatus('Another tab has started a flow.', 'no')
}

function reportLostStack({ name }: Error): void {
  if (name !== 'AbortError')
    setStatus('The local stack has stopped. Start it and open the address that it prints.', 'no')
}

let running: AbortController | undefined

find('#flows').addEventListener('submit', (event) => {
  running?.abort()
  running = new AbortController()
  for (const button of document.querySelectorAll('#flows button'))
    button.ariaCurrent = String(button === event.submitter)
  find('#messages').replaceChildren()
  Object.assign(find('#text'), { textContent: 'No texts yet.', className: '' })
  draw({ type: 'open', path: 'about:blank' })
  setStatus('Starting…')
  post(event, running.signal).then(follow).catch(reportLostStack)
})

find('#code').addEventListener('submit', (event) => {
  post(event).catch(reportLostStack)
  setStatus('Checking…')
})
