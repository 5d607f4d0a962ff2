import type { IncomingMessage } from "node:http"
import { type Answer, errorAnswer } from "../answers.ts"
import { isNavigation } from "../requestKind.ts"

interface Notice {
  readonly status: number
  readonly code: string
  readonly title: string
  readonly text: string
  /** What the link to the hub says. */
  readonly action: string | null
}

export const notices = {
  gone: {
    status: 404,
    code: "sandbox_not_found",
    title: "No such preview",
    text: "The sandbox has been released, or does not expose this port.",
    action: null,
  },
  stopped: {
    status: 403,
    code: "sandbox_stopped",
    title: "This sandbox is stopped",
    text: "A visit does not start it. Its files are kept for a while.",
    action: "Start it",
  },
  noToken: {
    status: 401,
    code: "invalid_token",
    title: "This preview is private",
    text: "The link's token is missing, has expired, or was revoked when the sandbox stopped.",
    action: "Open it as a member",
  },
  crossOrigin: {
    status: 403,
    code: "cross_origin",
    title: "This preview is private",
    text: "A preview's cookie works only from its own pages.",
    action: null,
  },
} as const satisfies Record<string, Notice>

/** A page for a person, and JSON for a program. `link` is a URL that is encoded already. */
export const noticeAnswer = (
  { status, code, title, text, action }: Notice,
  request: IncomingMessage,
  link: string,
): Answer => {
  if (!isNavigation(request)) return errorAnswer(status, code, `${title}. ${text}`)
  return {
    status,
    code,
    headers: {
      "Content-Type": "text/html; charset=utf-8",
      "Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'",
      "Referrer-Policy": "no-referrer",
    },
    body: `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width">
<meta name="color-scheme" content="light dark">
<meta name="robots" content="noindex">
<title>${title}</title>
<style>body{margin:0;min-height:100vh;display:grid;place-content:center;text-align:center;font:1rem system-ui}</style>
<h1>${title}</h1>
<p>${text}</p>
${action === null ? "" : `<p><a href="${link.replaceAll("&", "&amp;")}" target="_blank">${action}</a></p>`}
</html>
`,
  }
}
