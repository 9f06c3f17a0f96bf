# Writes club_sandwich.json. Run it from the project's root, with clubSandwich installed.
library(clubSandwich)
schools <- read.csv("python/surveydiag/datasets/schools_cluster.csv")
model <- lm(api00 ~ ell + meals + stype, schools)
tests <- coef_test(model, vcov = "CR2", cluster = schools$dnum, test = "Satterthwaite")
numbers <- function(x) paste(sprintf("%.12g", x), collapse = ", ")
writeLines(
  sprintf('{"se": [%s], "df": [%s]}', numbers(tests$SE), numbers(tests$df_Satt)),
  "tests/results/support/club_sandwich.json"
)
