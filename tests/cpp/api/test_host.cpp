// A host that uses Eigen itself, under other instruction-set flags than the library's. If the two
// shared Eigen's inline functions, one side would free or load the other's memory misaligned.
#include <Eigen/Core>
#include <scamrce/scamrce.hpp>

#include "check.hpp"

int main() {
  for (const scamrce::Index p : {3, 17, 70}) {
    const Sample data(200, p, 5);
    const Eigen::MatrixXd x = Eigen::Map<const Eigen::MatrixXd>(data.x.data(), 200, p);
    const Eigen::Matrix<float, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor> y =
        Eigen::Map<const Eigen::MatrixXd>(data.y.data(), 200, 5).cast<float>();
    scamrce::Preprocessing uncentred;
    uncentred.fit_intercept = false;
    const scamrce::Problem problem(x.topRows(150), y.topRows(150), uncentred);
    const scamrce::Matrix beta = scamrce::solve(problem, {0, 0}).beta();

    // Least squares leaves residuals orthogonal to the predictors.
    Eigen::MatrixXd residuals = y.topRows(150).cast<double>();
    residuals -= x.topRows(150).lazyProduct(Eigen::Map<const Eigen::MatrixXd>(beta.data(), p, 5));
    const Eigen::MatrixXd overlaps = x.topRows(150).transpose().lazyProduct(residuals);
    CHECK(overlaps.norm() < 1e-6);
  }
}
