# The deployments. 'nwob serve' applies this file; against your own server, run 'prefect deploy --all'.
name: nwob

# Workers run the installed package, so there is no code to pull.
pull:
  - prefect.deployments.steps.set_working_directory:
      directory: "."

deployments:
  - name: refresh
    description: Fetch the newest register snapshot, and run the study on it if it is new or corrected.
    entrypoint: nwob_flows.refresh.refresh_flow
    parameters:
      study: paper
    schedules:
      - cron: "0 6 * * *"
        timezone: Europe/Warsaw
        slug: daily
    # The flow's own lock keeps refreshes apart. A slot of Prefect's stays taken if the server stops during a run, and
    # then no later refresh starts. Applying this removes such a limit, with its slot.
    concurrency_limit: null
    work_pool:
      name: nwob

  - name: study
    description: Run a study on demand.
    entrypoint: nwob_flows.study.study_flow
    parameters:
      study: paper
    work_pool:
      name: nwob
