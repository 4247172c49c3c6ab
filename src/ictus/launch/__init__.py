"""Read and write the launch folder, `multirun/NAME/`, which is the record of a launch.

Other packages may use every module here:

    folder          find a launch, and read its plan, trials and result
    settings        group trials into settings, and rank them
    pareto, ties    the Pareto front, and the settings that tie with the winner
    status          describe where a launch stands
    interruptions   tell interrupted trials from running ones
    heartbeat       list the processes that work on a launch
    clock           the time spent and the time left
    results_csv, submission, warning_log, code_copy, environment, sync_state
                    one kind of file each
    opened          note which launches a command opens
    removal         remove a launch folder
"""
