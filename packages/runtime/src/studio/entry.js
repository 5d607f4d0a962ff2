// Runs in the browser before the library's Studio, which knows nothing of sessions and calls paths at the root.
const ownFetch = globalThis.fetch.bind(globalThis)
const storageKey = "roost-studio"

const stop = (message) => {
  const notice = Object.assign(document.createElement("p"), { role: "alert", textContent: message })
  notice.style.cssText = "margin: 4rem auto; max-width: 32rem; font: 1rem system-ui"
  document.body.replaceChildren(notice)
}

const guardedFetch = async (input, init) => {
  const request = new Request(input, init)
  const url = new URL(request.url)
  if (url.origin !== location.origin) return ownFetch(request)
  const headers = new Headers(request.headers)
  headers.set("authorization", `Bearer ${sessionStorage.getItem(storageKey)}`)
  const body = request.method === "GET" || request.method === "HEAD" ? undefined : await request.blob()
  const response = await ownFetch(`/_/api${url.pathname}${url.search}`, { method: request.method, headers, body })
  if (response.headers.has("x-studio-signed-out")) stop((await response.clone().json()).message)
  return response
}

const enter = async () => {
  const link = location.hash.slice(1)
  if (link === "") return guardedFetch("/_system/info")
  history.replaceState(null, "", location.pathname)
  const response = await ownFetch("/_/api/session", { method: "POST", headers: { authorization: `Bearer ${link}` } })
  if (response.ok) sessionStorage.setItem(storageKey, (await response.clone().json()).token)
  return response
}

const entered = await enter()
if (entered.ok) {
  globalThis.fetch = guardedFetch
  await import(new URL("studio.js", import.meta.url).href)
} else {
  stop((await entered.json()).message)
}
