import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { html, raw } from 'hono/html'
import { PATHS } from '../../../lib/base/http/paths.ts'
import { sha256 } from '../../../lib/base/proofs/hashes.ts'
import type { Markup } from '../../../lib/pages/markup.ts'
import { PLAYGROUND_SCRIPT } from '../../build/bundles.ts'
import { bundlesFolder } from '../../build/release.ts'
import type { Reply } from '../servers.ts'
import { CLIENT_NAME, USER } from './fixtures.ts'
import { FLOWS } from './flows.ts'
import { ROUTES } from './routes.ts'
import { STYLE } from './style.ts'

function readScript(): string {
  return readFileSync(join(bundlesFolder(), PLAYGROUND_SCRIPT), 'utf8')
}

export function playgroundPage(issuer: string): Reply {
  const groups = [...new Set(FLOWS.map(({ group }) => group))]
  return page(html`
<header><h1>Assent playground</h1><p>Real requests to <code>${issuer}</code></p></header>
<main>
<section id="client">
<h2>Relying party</h2>
<div class="card">
<h3>${CLIENT_NAME}</h3>
<form id="flows" action="${ROUTES.run}">
<label>Message for the phone<textarea name="message" rows="2" dir="auto" required>Pay €42.50 for order 1138?</textarea></label>
${groups.map(buttonsOf)}
</form>
<p id="status" role="status">Choose a flow.</p>
<form id="code" action="${ROUTES.code}" hidden>
<label>Code from the text<input name="code" inputmode="numeric" autocomplete="off" required></label><button>Send code</button>
</form>
<pre id="claims" hidden></pre>
</div>
</section>
<section>
<h2 id="wire">Requests and responses</h2>
<ol id="messages" tabindex="0" aria-labelledby="wire"></ol>
</section>
<section>
<h2>Phone ${USER.phone_number}</h2>
<div id="phone"><p id="text" aria-live="polite">No texts yet.</p><iframe title="The phone’s browser"></iframe></div>
</section>
</main>
<script>${raw(readScript())}</script>`)
}

/** Where the phone's browser lands after a sign-in. */
export function returnPage(): Reply {
  return page(html`<main class="landing"><h1>Back at ${CLIENT_NAME}</h1><p>The result is on the left.</p></main>`)
}

function buttonsOf(group: string): Markup {
  const flows = FLOWS.filter((flow) => flow.group === group)
  return html`<fieldset><legend>${group}</legend>${flows.map(({ name }) => html`<button name="flow" value="${name}">${name}</button>`)}</fieldset>`
}

function page(content: Markup): Reply {
  const hashOf = (source: string): string => `'sha256-${sha256(source).toString('base64')}'`
  const policy = [
    "default-src 'self'",
    `style-src ${hashOf(STYLE)}`,
    `script-src ${hashOf(readScript())}`,
    "frame-ancestors 'self'",
    "base-uri 'none'",
  ]
  const document = html`<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Assent playground</title>
<link rel="icon" href="${PATHS.logo}">
<style>${raw(STYLE)}</style>
</head>
<body>${content}</body>
</html>`
  const headers = { 'content-type': 'text/html; charset=utf-8', 'content-security-policy': policy.join('; ') }
  return { status: 200, headers, body: String(document) }
}
