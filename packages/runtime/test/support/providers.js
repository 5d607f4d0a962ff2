// Loaded before the runtime, in place of GitHub and Google, which a test cannot reach. Nothing leaves the process.
const answers = {
  "https://github.com/login/oauth/access_token": { access_token: "granted", token_type: "bearer" },
  "https://api.github.com/user": { id: 7, login: "octo", name: "Octo" },
  "https://api.github.com/user/emails": [{ email: "github@example.com", verified: true, primary: true }],
  "https://oauth2.googleapis.com/token": { access_token: "granted", token_type: "bearer" },
  "https://www.googleapis.com/userinfo/v2/me": { id: "8", email: "google@example.com", verified_email: true },
}

globalThis.fetch = async (url, { body, headers }) => {
  const form = new URLSearchParams(body)
  const isKnown =
    (form.get("client_secret") === "the-secret" && form.get("code") === "the-code") ||
    headers.Authorization === "Bearer granted"
  return isKnown && url in answers ? Response.json(answers[url]) : new Response("{}", { status: 401 })
}
