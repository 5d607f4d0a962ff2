import { Histogram, type MetricFamily, type Point } from "@roosthub/core/internal/protocol/telemetry"

const secondBounds = [0.0001, 0.0005, 0.001, 0.005, 0.01, 0.05, 0.1, 0.5, 1, 5]

/** Projects past this many share one series, labelled `other`. */
const maxProjects = 200

/** The series of the projects whose database is open, or was at the last export. */
export class DatabaseMetrics {
  readonly #openProjects: () => ReadonlyArray<string>
  readonly #durations = new Map<string, Point<Histogram>>()

  constructor(openProjects: () => ReadonlyArray<string>) {
    this.#openProjects = openProjects
  }

  addQuery(projectId: string, millis: number): void {
    this.#seriesOf(projectId).value.add(millis / 1000)
  }

  /** A project that has closed is reported once more, with no connection, and then forgotten. */
  collect(): ReadonlyArray<MetricFamily> {
    const open = Map.groupBy(this.#openProjects(), (id) => this.#seriesOf(id))
    const points = [...this.#durations.values()]
    for (const [id, point] of this.#durations) if (!open.has(point)) this.#durations.delete(id)
    if (points.length === 0) return []
    return [
      {
        name: "project.db.connections",
        description: "Open connections to a project's database.",
        unit: "{connection}",
        kind: "gauge",
        points: points.map((point) => ({ ...point, value: open.get(point)?.length ?? 0 })),
      },
      {
        name: "project.db.query_duration",
        description: "How long the statements of the Data and Auth APIs took.",
        unit: "s",
        kind: "histogram",
        points,
      },
    ]
  }

  #seriesOf(projectId: string): Point<Histogram> {
    const id = this.#durations.has(projectId) || this.#durations.size < maxProjects ? projectId : "other"
    let point = this.#durations.get(id)
    if (point === undefined) {
      point = { labels: { "project.id": id }, value: new Histogram(secondBounds), since: Date.now() }
      this.#durations.set(id, point)
    }
    return point
  }
}
