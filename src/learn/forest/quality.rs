//! How good predictions were, from pairs of a prediction and the true label.

pub(crate) fn root_mean_square_error(pairs: &[(f32, f32)]) -> Option<f64> {
    let squares: f64 = pairs
        .iter()
        .map(|&(predicted, label)| f64::from(predicted - label).powi(2))
        .sum();
    (!pairs.is_empty()).then(|| (squares / pairs.len() as f64).sqrt())
}

/// The areas under the ROC curve and under the precision-recall curve (as average precision), for labels of 0 and 1.
/// `None` unless both labels occur.
pub(crate) fn areas_under_curves(pairs: &mut [(f32, f32)]) -> Option<(f64, f64)> {
    pairs.sort_unstable_by(|a, b| b.0.total_cmp(&a.0));
    let mut positives = 0.0;
    let mut negatives = 0.0;
    let mut roc = 0.0;
    let mut precision = 0.0;
    for tied in pairs.chunk_by(|a, b| a.0 == b.0) {
        let right = tied.iter().filter(|pair| pair.1 > 0.5).count() as f64;
        let wrong = tied.len() as f64 - right;
        roc += wrong * (positives + right / 2.0);
        positives += right;
        negatives += wrong;
        precision += right * positives / (positives + negatives);
    }
    (positives > 0.0 && negatives > 0.0).then(|| (roc / (positives * negatives), precision / positives))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Three of the four pairs of a positive and a negative are in order; the precisions are 1 and 2/3.
    #[test]
    fn a_small_case() {
        let mut pairs = [(0.25, 0.0), (0.75, 0.0), (0.5, 1.0), (1.0, 1.0)];
        assert_eq!(root_mean_square_error(&pairs), Some((0.875f64 / 4.0).sqrt()));
        assert_eq!(areas_under_curves(&mut pairs), Some((0.75, (1.0 + 2.0 / 3.0) / 2.0)));
    }

    #[test]
    fn a_constant_prediction_is_no_better_than_chance() {
        assert_eq!(
            areas_under_curves(&mut [(0.5, 0.0), (0.5, 1.0), (0.5, 0.0), (0.5, 0.0)]),
            Some((0.5, 0.25))
        );
        assert_eq!(areas_under_curves(&mut [(0.5, 1.0)]), None);
    }
}
