import { Context, type Effect, Schema, type Scope, type Stream } from "effect"
import { Unavailable } from "../Errors.ts"

/** A project's data, or with no `projectId` the volume of a shared instance, which holds a folder a project. */
export interface Volume {
  readonly orgId: string
  readonly projectId: string | null
  /** Tells an org's shared volumes apart. */
  readonly template?: string | undefined
  /** One of the orchestrator's `regions`. */
  readonly region?: string | undefined
}

/** `null` is no limit. */
export interface InstanceLimits {
  readonly cpu_cores: number | null
  readonly memory_bytes: number | null
  /** How long a provider that takes snapshots of volumes by itself keeps them. `null` is its default. */
  readonly snapshot_days?: number | null
}

export interface InstanceSpec {
  /** An orchestrator enforces those that it can. Core stops an instance whose `stats` show too much memory. */
  readonly limits?: InstanceLimits
  readonly id: string
  /** Tells this start from the instance's others, so that a late event about an earlier one can be ignored. */
  readonly startId: string
  readonly volume: Volume
  /** `DATA_DIR` is to have a project's volume in it, as a folder named by the project's id, as a shared volume does. */
  readonly isNested?: boolean
  /** An argument list, never given to a shell. The orchestrator fills in `{port}`, `{host}` and `{data_dir}`. */
  readonly command: ReadonlyArray<string> | null
  readonly image: string | null
  /** Where an image listens, if it ignores `PORT`. */
  readonly port?: number | null
  /** Values take the same placeholders. The orchestrator adds `PORT`, `HOST` and `DATA_DIR`. */
  readonly env: Readonly<Record<string, string>>
  /** More variables, taken as they are. `env` wins over them. */
  readonly secrets: Readonly<Record<string, string>>
  /** What core has filled in, for an orchestrator that has commands of its own. */
  readonly placeholders?: Readonly<Record<string, string>>
}

export interface Endpoint {
  readonly host: string
  readonly port: number
}

/** An instance that exists at the orchestrator. It may not be answering yet. */
export interface LiveInstance {
  readonly id: string
  readonly startId: string
  readonly endpoint: Endpoint
  readonly status: "running" | "suspended" | "stopping"
}

export interface InstanceExit {
  readonly id: string
  readonly startId: string
  /** Completes "it did not start: …", as in "its command exited with code 1". Clients see it. */
  readonly reason: string
}

export interface LogQuery {
  /** At most this many lines, the latest. */
  readonly tail: number
  /** Only lines after an earlier answer. One that is too old or unknown counts as none. */
  readonly cursor?: string | undefined
}

export interface LogLines {
  readonly lines: ReadonlyArray<string>
  readonly cursor: string
}

export interface InstanceStats {
  readonly memoryBytes: number
  readonly cpuSeconds: number
  /** Over its network since it started, where the provider counts that. */
  readonly sentBytes?: number
}

/** A copy of a whole volume that the provider keeps. */
export interface VolumeSnapshot {
  readonly id: string
  /** In epoch milliseconds. */
  readonly createdAt: number
  readonly sizeBytes: number
}

export class OrchestratorError extends Schema.TaggedError<OrchestratorError>()("OrchestratorError", {
  reason: Schema.Literals(["NotRunnable", "NotRunning", "VolumeMissing", "VolumeBusy", "DiskFull", "Failed"]),
  /** Worded like `InstanceExit.reason`, and as public. Detail for the operator goes in `cause`. */
  message: Schema.String,
  cause: Schema.optionalKey(Schema.Defect()),
}) {}

/** Turns an orchestrator's failure into a caller's answer. `outcome` says what could not be done. */
export const unavailable =
  (outcome: string) =>
  ({ reason, message }: OrchestratorError): Unavailable =>
    new Unavailable({
      code: reason === "DiskFull" ? "disk_full" : "orchestrator_failed",
      message: `${outcome}: ${message}.`,
    })

export type Call<A = void> = Effect.Effect<A, OrchestratorError>

/** What runs instances. It translates and holds no policy: core decides when to start, suspend and stop. */
export class Orchestrator extends Context.Service<
  Orchestrator,
  {
    readonly name: string
    readonly isolation: "none" | "container" | "vm"
    readonly runs: "command" | "image"
    /**
     * Present where other hubs can reach its volumes and instances: those whose orchestrator has the same name and site.
     * One of them takes over when this hub is lost.
     */
    readonly site?: string
    /** Where it can put a volume. The first is the default. */
    readonly regions?: ReadonlyArray<string>
    /** Idempotent by id: an instance that is live is returned as it is. Fails if the volume does not exist. */
    readonly start: (spec: InstanceSpec) => Call<LiveInstance>
    /** Asks the instance to end, and forces it after the grace. Returns only when nothing of it can write any more. */
    readonly stop: (id: string, graceSeconds: number) => Call
    readonly kill: (id: string) => Call
    /** Stops the instance and drops what is kept about it, such as its log. Its volume stays. */
    readonly remove: (id: string) => Call
    readonly status: (id: string) => Call<LiveInstance | undefined>
    readonly stats: (id: string) => Call<InstanceStats>
    /** The last lines that the instance printed, whether it is live or not. */
    readonly logs: (id: string, query: LogQuery) => Call<LogLines>
    /** The live instances of this hub and its cluster, whoever started them. Each can be stopped from then on. */
    readonly list: Call<ReadonlyArray<LiveInstance>>
    /** Subscribes to the exits that nobody asked for. */
    readonly exits: Effect.Effect<Stream.Stream<InstanceExit>, never, Scope.Scope>
    /** Idempotent. */
    readonly createVolume: (volume: Volume) => Call
    readonly hasVolume: (volume: Volume) => Call<boolean>
    /** The size of a volume's data, or `null` if that cannot be found without starting something. */
    readonly volumeBytes: (volume: Volume) => Call<number | null>
    /** Idempotent. */
    readonly destroyVolume: (volume: Volume) => Call
    /**
     * Present where volumes are folders of one file system: a project's lies in its org's shared one, and any number of
     * instances can have it at once. Elsewhere each volume is a disk of its own, and a second start on it is `VolumeBusy`.
     */
    readonly folders?: {
      /** Text that differs after any change to the data, apart from a mover's work folder. `null` if there is none. */
      readonly stamp: (volume: Volume) => Call<string | null>
      /** Gives data that nothing has open to another org. Idempotent. `false` if that would take a copy. */
      readonly rename: (from: Volume, to: Volume) => Call<boolean>
      /** The org that has a project's volume, whatever the store says. */
      readonly locate: (projectId: string) => Call<Volume | null>
    }
    /** Present where the provider has backups of its own. No instance may be live on the volume for `create` or `restore`. */
    readonly snapshots?: {
      readonly create: (volume: Volume) => Call<VolumeSnapshot>
      /** The newest first. */
      readonly list: (volume: Volume) => Call<ReadonlyArray<VolumeSnapshot>>
      /** Takes only an id that `list` has for this volume. Repeating it after a crash is safe. */
      readonly restore: (volume: Volume, id: string) => Call
    }
    /**
     * Present where an endpoint can pass to someone else before `exits` reports that its instance is gone. The proxy
     * asks after it has connected and before it sends anything, so the answer has to be immediate.
     */
    readonly isAlive?: (id: string, startId: string) => boolean
    /** Present where the volumes share one disk. */
    readonly disk?: Call<{ readonly freeBytes: number; readonly totalBytes: number }>
    /** Present where instances can be frozen in memory. */
    readonly suspension?: {
      readonly suspend: (id: string) => Call
      readonly resume: (id: string) => Call
    }
  }
>()("@roosthub/core/Orchestrator") {}

/** Marks a hub's instances at a provider that others use too. Hubs of one store provide the same. */
export const InstanceOwner = Context.Reference<string>("@roosthub/core/InstanceOwner", { defaultValue: () => "roost" })
