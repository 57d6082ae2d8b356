/** The one stylesheet, sent inside each page so that a page is one request on a slow connection. */
export const STYLE: string = `
:root {
  color-scheme: light dark;
  --page: #f3f4f7; --card: #fff; --well: #f3f4f7; --line: #d9dce3; --text: #16181d; --quiet: #545b69;
  --yes: #0b6b4b; --no: #b3261e; --neutral: #3c4455; --on-fill: #fff; --brand: #2446c8; --on-brand: #fff;
  --edge: #0002;
}
@media (prefers-color-scheme: dark) {
  :root {
    --page: #0f1115; --card: #1a1d24; --well: #252933; --line: #363c49; --text: #f1f2f5; --quiet: #aab1bf;
    --yes: #6fd8ae; --no: #ffaaa1; --neutral: #c5ccda; --on-fill: #0f1115; --brand: #a9bbff; --on-brand: #0f1115;
    --edge: #fff4;
  }
}
* { box-sizing: border-box; margin: 0; }
[hidden] { display: none !important; }
body {
  min-height: 100dvh; padding: 16px; display: grid; align-content: safe center; gap: 14px;
  background: var(--page); color: var(--text); font: 1rem/1.45 system-ui, sans-serif;
}
header { display: flex; justify-content: center; align-items: center; gap: 10px; font-weight: 600; overflow-wrap: anywhere; }
header img { max-width: 45vw; object-fit: contain; border-radius: 7px; background: #fff; }
main {
  width: 100%; min-width: 0; max-width: 26rem; margin-inline: auto; padding: 24px 20px 20px;
  background: var(--card); border: 1px solid var(--line); border-radius: 18px; overflow-wrap: anywhere;
}
main > * + * { margin-top: 18px; }
h1 { font-size: 1.4rem; line-height: 1.25; font-weight: 700; letter-spacing: -.01em; }
h1:has(bdi) { font-weight: 500; }
h1 bdi { font-weight: 700; }
.unverified { color: var(--no); font-size: .875rem; font-weight: 600; letter-spacing: 0; white-space: nowrap; }
h2 { margin-bottom: 6px; color: var(--quiet); font-size: .875rem; font-weight: 500; }
ul { padding-inline-start: 1.2em; }
li + li { margin-top: 4px; }
li::marker { color: var(--quiet); }
.quote {
  padding: 14px 16px; background: var(--well); border-radius: 12px; overflow: hidden;
  font-size: 1.2rem; font-weight: 600; white-space: pre-wrap;
}
.quote.long { padding: 10px 14px; font-size: 1rem; line-height: 1.35; font-weight: 500; }
.detail { padding: 10px 14px; background: var(--well); border-radius: 12px; }
.details { padding: 10px 14px; background: var(--well); border-radius: 12px; overflow: hidden; }
dt { color: var(--quiet); font-size: .8rem; font-weight: 400; }
dd { overflow: hidden; }
dd + dt { margin-top: 6px; }
dd bdi { white-space: pre-wrap; }
dd dl { padding-inline-start: 10px; border-inline-start: 2px solid var(--line); }
.amount { font-size: 1.7rem; font-weight: 700; line-height: 1.2; }
.payee { font-size: 1.06rem; font-weight: 600; }
.spread { display: flex; flex-wrap: wrap; justify-content: space-between; gap: 4px 16px; }
.note { color: var(--quiet); font-size: .875rem; }
form { display: grid; grid-template-columns: 1fr 1fr; gap: 12px; }
.stack { grid-template-columns: minmax(0, 1fr); }
main > form { margin-top: 24px; }
button {
  min-height: 54px; padding: 10px 14px; border: 2px solid transparent; border-radius: 12px; cursor: pointer;
  background: var(--tone); color: var(--on-fill); font: inherit; font-size: 1.06rem; font-weight: 600;
  white-space: pre-wrap; overflow: hidden;
}
.outline { border-color: var(--tone); background: none; color: var(--tone); }
button:hover { filter: brightness(1.1); }
:focus-visible { outline: 3px solid var(--text); outline-offset: 2px; }
.yes { --tone: var(--yes); }
.no { --tone: var(--no); }
.neutral { --tone: var(--neutral); }
.brand { background: var(--brand); color: var(--on-brand); --tone: var(--edge); }
button.brand { border-color: var(--edge); }
.quiet { display: flex; flex-wrap: wrap; justify-content: center; gap: 0 16px; }
main > .quiet { margin-top: 8px; }
.quiet button, a { color: var(--text); text-decoration: underline; text-underline-offset: 3px; }
.quiet button { min-height: 44px; padding: 0 4px; background: none; font-size: .94rem; font-weight: 400; }
.links { display: flex; flex-wrap: wrap; justify-content: center; gap: 8px 20px; }
.links a { color: inherit; }
.logo { display: block; max-width: 60%; max-height: 48px; }
label { display: grid; gap: 6px; font-size: .94rem; font-weight: 500; }
input {
  width: 100%; min-height: 54px; padding: 10px 14px; border: 1.5px solid var(--quiet); border-radius: 12px;
  background: var(--card); color: var(--text); font: inherit; font-size: 1.1rem; font-weight: 400;
}
input:focus-visible { outline-width: 2px; outline-offset: -1px; }
input[aria-invalid] { border-color: var(--no); }
.digits { font-size: 1.4rem; font-variant-numeric: tabular-nums; letter-spacing: .2em; text-align: center; }
.alert { padding: 10px 14px; border-inline-start: 4px solid var(--no); border-radius: 6px; background: var(--well); }
.wide { grid-column: 1 / -1; }
main > form + form.stack { margin-top: 12px; }
.part { padding-top: 18px; border-top: 1px solid var(--line); }
.part > * + * { margin-top: 10px; }
.part h2 { color: var(--text); font-size: 1.06rem; font-weight: 700; }
.part button { min-height: 46px; font-size: 1rem; }
.rows { padding: 0; list-style: none; }
.rows > li { display: flex; align-items: center; justify-content: space-between; gap: 12px; }
.rows > li + li { margin-top: 10px; }
.rows > li:has(ul) { align-items: start; }
.rows .note { display: block; }
.rows form, .rows .button { flex: none; }
.rows ul { color: var(--quiet); font-size: .875rem; }
.rows ul li + li { margin-top: 0; }
.button {
  display: block; padding: 12px 16px; border: 2px solid var(--tone, transparent); border-radius: 12px;
  font-weight: 600; text-align: center; text-decoration: none;
}
.button.neutral { color: var(--tone); }
.qr svg { display: block; width: 100%; max-width: 16rem; margin-inline: auto; border-radius: 12px; }
code { display: block; color: var(--quiet); font-size: .8rem; text-align: center; user-select: all; }
.outcome { padding-block: 12px; text-align: center; }
.outcome > * + * { margin-top: 12px; }
.outcome svg {
  width: 64px; height: 64px; padding: 16px; border-radius: 50%; background: var(--tone);
  fill: none; stroke: var(--on-fill); stroke-width: 2.5; stroke-linecap: round; stroke-linejoin: round;
}
@media (max-height: 700px) {
  body { padding: 10px 12px; gap: 10px; }
  main { padding: 18px; }
  main > * + * { margin-top: 14px; }
  main > form { margin-top: 18px; }
  h1 { font-size: 1.25rem; }
}
@media (forced-colors: active) { .outcome svg { stroke: CanvasText; } }
`
