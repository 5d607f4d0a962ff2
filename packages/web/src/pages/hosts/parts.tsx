import type { InvitedHost, ListedHost } from "@roosthub/core/model"
import { Link } from "@tanstack/react-router"
import type { ReactNode } from "react"
import type { List } from "../../api/queries.ts"
import { moment } from "../../format.ts"
import { Code } from "../../ui/Copy.tsx"
import { Badge, type Tone } from "../../ui/Layout.tsx"
import { ListTable } from "../../ui/Table.tsx"

/** A host that goes quiet sends no news. */
export const watched = { on: "status", everyMillis: 15_000 } as const

const looks: Readonly<Record<ListedHost["status"], readonly [text: string, tone: Tone]>> = {
  pending: ["Pending", "plain"],
  ok: ["OK", "good"],
  stale: ["Stale", "warn"],
  down: ["Down", "bad"],
}

export const HostStatus = ({ status }: Pick<ListedHost, "status">): ReactNode => (
  <Badge tone={looks[status][1]}>{looks[status][0]}</Badge>
)

export const generationOf = ({ generation, reached_generation }: ListedHost): string =>
  `${reached_generation} of ${generation}`

export const HostTable = ({ list, empty }: { readonly list: List<ListedHost>; readonly empty: string }): ReactNode => (
  <ListTable
    label="Hosts"
    list={list}
    empty={empty}
    keyOf={({ id }) => id}
    columns={[
      [
        "Host",
        ({ id, org_id, name }) => (
          <Link to="/orgs/$org/hosts/$host" params={{ org: org_id, host: id }} className="link">
            {name}
          </Link>
        ),
      ],
      ["State", ({ status }) => <HostStatus status={status} />],
      ["Generation", generationOf],
      ["Last report", ({ reported_at }) => moment(reported_at)],
    ]}
  />
)

export const Invitation = ({
  enroll_token,
  enroll_expires_at,
}: Pick<InvitedHost, "enroll_token" | "enroll_expires_at">): ReactNode => (
  <>
    <p>Run this on the machine by {moment(enroll_expires_at)}. The token works once, and is shown only now.</p>
    <Code
      label="the command"
      text={`roost agent --hub ${location.origin} --enroll-token ${enroll_token} --data-dir ./host-data`}
    />
  </>
)
