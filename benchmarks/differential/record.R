# Runs irace in each folder given, and writes there what it ran and recorded, or why it stopped.

write_table <- function(table, name) {
  as_text <- function(column) {
    if (is.double(column)) ifelse(is.na(column), NA, sprintf("%.17g", column)) else column
  }
  write.csv(lapply(table, as_text), name, row.names = FALSE, na = "<NA>")
}

record <- function() {
  scenario <- irace::readScenario("scenario.txt")
  irace::irace_main(scenario)
  log <- irace::read_logfile(list.files(pattern = "irace.Rdata", recursive = TRUE))
  runs <- as.data.frame(log$state$experiment_log)
  costs <- log$experiments[cbind(runs$instance, runs$configuration)]
  write_table(list(cost = costs, time = as.double(runs$time)), "irace-runs.csv")
  seeds <- c(log$state$instances_log$seed, log$testing$seeds)
  writeLines(format(seeds, scientific = FALSE), "irace-seeds.txt")
  configurations <- irace::removeConfigurationsMetaData(log$allConfigurations)
  write_table(configurations[unique(runs$configuration), , drop = FALSE], "irace-configurations.csv")
}

for (folder in commandArgs(trailingOnly = TRUE)) {
  setwd(folder)
  tryCatch(
    capture.output(suppressWarnings(record()), file = "irace-output.txt"),
    error = function(error) writeLines(conditionMessage(error), "irace-error.txt")
  )
}
