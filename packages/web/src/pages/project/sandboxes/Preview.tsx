import type { PreviewToken } from "@roosthub/core/model"
import { type ReactNode, useState } from "react"
import { useRead } from "../../../api/queries.ts"
import { Button, buttonClass } from "../../../ui/Button.tsx"
import { Card } from "../../../ui/Layout.tsx"
import { Picker } from "../../../ui/Picker.tsx"
import { Loaded } from "../../../ui/States.tsx"
import { type OfSandbox, paramsOf } from "./controls.tsx"

/** Well within a token's five minutes. */
const renewMillis = 120_000

/** It lacks `allow-top-navigation`, so the sandbox's page cannot put another in the dashboard's place. */
const permissions = "allow-scripts allow-same-origin allow-forms allow-modals allow-popups allow-downloads"

/** The page is loaded once. Each later token only renews the cookie, so the app keeps its state. */
const Frames = ({ token }: { readonly token: PreviewToken }): ReactNode => {
  const [{ url }] = useState(token)
  return (
    <>
      <iframe title="Preview" src={url} sandbox={permissions} className="block h-[60dvh] w-full bg-white" />
      {token.url !== url && (
        <iframe key={token.url} title="Renewal" src={token.renew_url} sandbox="allow-same-origin" hidden />
      )}
    </>
  )
}

const OfPort = ({ sandbox, port }: OfSandbox & { readonly port: number }): ReactNode => {
  const read = useRead(
    ["preview", sandbox.id, sandbox.epoch, port],
    (api) => api.sandboxes.previewToken({ params: paramsOf(sandbox), payload: { port } }),
    { everyMillis: renewMillis, forgets: true, wakes: true, inBackground: true },
  )
  return <Loaded read={read}>{(token) => <Frames token={token} />}</Loaded>
}

export const Preview = ({ sandbox }: OfSandbox): ReactNode => {
  const ports = sandbox.ports.map(String)
  const [port = "", setPort] = useState(ports[0])
  const [loads, setLoads] = useState(0)
  const actions = (
    <>
      {ports.length > 1 && <Picker label="Port" value={port} choices={ports} onPick={setPort} />}
      <Button isSmall onClick={() => setLoads(loads + 1)}>
        Reload
      </Button>
      <a
        href={`${sandbox.preview_link}?port=${port}`}
        target="_blank"
        rel="noreferrer"
        className={buttonClass("plain", true)}
      >
        Open in a new tab
      </a>
    </>
  )
  return (
    <Card title="Preview" actions={actions} isFlush>
      <OfPort key={`${sandbox.epoch} ${port} ${loads}`} sandbox={sandbox} port={Number(port)} />
    </Card>
  )
}
