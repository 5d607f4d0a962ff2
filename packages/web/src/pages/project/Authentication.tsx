import { type AuthChanges, type AuthConfig, isAtLeast, oauthProviders } from "@roosthub/core/model"
import type { ReactNode } from "react"
import { change, useRead } from "../../api/queries.ts"
import { useProject } from "../../scope.ts"
import { ActionButton } from "../../ui/Button.tsx"
import { Checkbox, Form, Input, TextArea } from "../../ui/Form.tsx"
import { Card, Page } from "../../ui/Layout.tsx"
import { Loaded } from "../../ui/States.tsx"

const providerNames = { github: "GitHub", google: "Google" }

interface CardProps {
  readonly config: AuthConfig
  readonly isReadOnly: boolean
  readonly save: (changes: AuthChanges) => Promise<unknown>
}

const General = ({ config, isReadOnly, save }: CardProps): ReactNode => (
  <Card title="Sign-up and links">
    <Form
      submit="Save"
      done="Saved."
      isReadOnly={isReadOnly}
      action={(values) =>
        save(
          values.edited({
            site_url: values.text("site_url") || null,
            redirect_urls: values.lines("redirect_urls"),
            allow_sign_up: values.isChecked("allow_sign_up"),
            confirm_email: values.isChecked("confirm_email"),
          }),
        )
      }
    >
      <Input
        name="site_url"
        label="Site URL"
        defaultValue={config.site_url ?? ""}
        placeholder="https://app.example.com"
        hint="Where links in mail lead, unless they name another place."
      />
      <TextArea
        name="redirect_urls"
        label="Redirect URLs"
        defaultValue={config.redirect_urls.join("\n")}
        hint="Other places that a link may name, one a line. * stands for part of a name, and ** for anything."
      />
      <Checkbox name="allow_sign_up" label="Let new users sign up" defaultChecked={config.allow_sign_up} />
      <Checkbox
        name="confirm_email"
        label="Confirm addresses"
        hint="A new user is signed in only once they have opened a mail."
        defaultChecked={config.confirm_email}
      />
    </Form>
  </Card>
)

const Provider = ({
  name,
  config,
  isReadOnly,
  save,
}: CardProps & { readonly name: keyof typeof providerNames }): ReactNode => {
  const client = config[name]
  const title = providerNames[name]
  return (
    <Card title={title} description={`${client === null ? "Off" : "On"}. Its callback URL is ${config.callback_url}`}>
      <Form
        // The secret's field is emptied once it has been saved.
        key={client?.client_id}
        submit={`Save ${title}`}
        done="Saved."
        isReadOnly={isReadOnly}
        beside={client !== null && <ActionButton action={() => save({ [name]: null })}>Turn {title} off</ActionButton>}
        action={(values) =>
          save({
            [name]: {
              client_id: values.text(`${name}.client_id`),
              client_secret: values.text(`${name}.client_secret`),
            },
          })
        }
      >
        <div className="grid gap-4 sm:grid-cols-2">
          <Input
            name={`${name}.client_id`}
            label={`${title} client id`}
            defaultValue={client?.client_id ?? ""}
            required
          />
          <Input
            name={`${name}.client_secret`}
            label={`${title} client secret`}
            type="password"
            required
            hint="It is never shown again."
          />
        </div>
      </Form>
    </Card>
  )
}

export const Authentication = (): ReactNode => {
  const { id, my_role } = useProject()
  const params = { project_id: id }
  const read = useRead(["auth", id], (api) => api.backend.getAuth({ params }))
  const isReadOnly = !isAtLeast(my_role, "admin")
  const save = (payload: AuthChanges): Promise<unknown> => change((api) => api.backend.updateAuth({ params, payload }))
  return (
    <Page
      title="Authentication"
      description={`How the project's own users sign in.${isReadOnly ? " Only its admins can change this." : ""}`}
    >
      <Loaded read={read}>
        {(config) => (
          <>
            <General config={config} isReadOnly={isReadOnly} save={save} />
            {oauthProviders.map((name) => (
              <Provider key={name} name={name} config={config} isReadOnly={isReadOnly} save={save} />
            ))}
          </>
        )}
      </Loaded>
    </Page>
  )
}
