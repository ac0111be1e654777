factory_controls <- list(
  fdev = 1e-5, eps = 1e-6, big = 9.9e35, mnlam = 5L, devmax = 0.999, pmin = 1e-9, exmx = 250, itrace = 0L,
  prec = 1e-10, mxit = 100L, epsnr = 1e-6, mxitnr = 25L, thresh = 1e-7, maxit = 100000L, dfmax = NULL, pmax = NULL,
  trace.it = 0L
)

session <- new.env()
session$controls <- factory_controls

#' Settings for paths
#'
#' Shows or changes the settings of this session. The argument `control` of [glmnet()] changes them for one call.
#'
#' @param fdev A path ends once a step gains less than this in the explained fraction of the deviance.
#' @param devmax It also ends once more than this fraction is explained.
#' @param eps The least `lambda.min.ratio`.
#' @param mnlam A path has at least this many values of `lambda`.
#' @param thresh The duality gap to reach, relative to the objective. Values below `1e-14` count as that.
#' @param maxit The maximum number of outer iterations at each `lambda`.
#' @param dfmax A path ends with the first fit that uses more variables than this.
#' @param pmax A path ends before more variables than this have been used. With `dfmax`, the default is
#'   `2 * dfmax + 20`.
#' @param itrace,trace.it With 1, progress is shown.
#' @param big,pmin,exmx,prec,mxit,epsnr,mxitnr These guard and budget glmnet's own algorithms. The solver here needs
#'   none of them, so they are stored and have no effect.
#' @param factory Whether to go back to the defaults.
#' @return The settings, as a list; invisibly if any were changed.
#' @examples
#' glmnet.control(fdev = 0)
#' length(glmnet(as.matrix(mtcars[-1]), mtcars$mpg)$lambda)
#' glmnet.control(factory = TRUE)
#' @export
glmnet.control <- function(fdev = 1e-5, devmax = 0.999, eps = 1e-6, big = 9.9e35, mnlam = 5, pmin = 1e-9, exmx = 250,
                           prec = 1e-10, mxit = 100, itrace = 0, epsnr = 1e-6, mxitnr = 25, thresh = 1e-7,
                           maxit = 1e5, dfmax = NULL, pmax = NULL, trace.it = 0, factory = FALSE) {
  given <- names(match.call())[-1]
  if (length(given) == 0) {
    return(session$controls)
  }
  before <- if (check_flag(factory, "factory")) factory_controls else session$controls
  session$controls <- with_controls(before, mget(setdiff(given, "factory")))
  invisible(session$controls)
}

with_controls <- function(controls, changes) {
  if (!is.list(changes)) refuse("control is ", shown(changes), "; it must be a list")
  unknown <- setdiff(names(changes) %or% rep("", length(changes)), names(controls))
  if (length(unknown)) {
    refuse("control has no setting ", shown(unknown[1]), "; it has ", toString(names(controls)))
  }
  for (name in names(changes)) {
    value <- changes[[name]]
    if (name %in% c("itrace", "trace.it")) {
      controls[c("itrace", "trace.it")] <- as.integer(check_flag(value, name))
    } else if (is.null(value) && name %in% c("dfmax", "pmax")) {
      controls[name] <- list(NULL)
    } else {
      controls[[name]] <- check_number(value, name)
    }
  }
  controls
}

# A gap cannot be told from rounding below this, and scripts ask glmnet for far less.
least_threshold <- 1e-14

# The settings as the compiled code takes them.
solver_controls <- function(controls) {
  controls$thresh <- max(controls$thresh, least_threshold)
  if (!is.null(controls$dfmax)) controls$pmax <- controls$pmax %or% (2 * controls$dfmax + 20)
  controls
}
