// The build compiles the files in browser/ and defines these constants. A page inlines its script, and its Content
// Security Policy allows that script by its hash. The scripts read their data from attributes, so they never vary.

declare const COMPILED_PASSKEY: string
declare const COMPILED_WEB_PUSH: string
declare const COMPILED_FORM_POST: string
declare const COMPILED_SERVICE_WORKER: string

export const PASSKEY_SCRIPT: string = COMPILED_PASSKEY
export const WEB_PUSH_SCRIPT: string = COMPILED_WEB_PUSH
export const FORM_POST_SCRIPT: string = COMPILED_FORM_POST
export const SERVICE_WORKER: string = COMPILED_SERVICE_WORKER
