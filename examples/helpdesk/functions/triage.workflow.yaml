description: What happens to a new ticket
timeout_seconds: 600
steps:
  classify:
    function: classify
  archive:
    function: archive
    needs: classify
    input: "{{ input }}"
    on_error: retry
  page:
    function: page
    needs: classify
    if: "{{ steps.classify.output.is_urgent }}"
    input: { id: "{{ input.id }}", headline: "Urgent: {{ input.subject }}" }
  acknowledge:
    function: acknowledge
    needs: [archive, page]
    input: "{{ input }}"
    on_error: skip
output: { file: "{{ steps.archive.output }}", answered: "{{ steps.acknowledge.status }}" }
